"""The largest inputs that Birefringe accepts. Each is checked before the memory that it bounds is asked for."""

from birefringe.errors import LimitError

MAX_FILE_BYTES = 2**40  # a SEG-Y file, which is streamed
MAX_WHOLE_FILE_BYTES = 2**28  # a file that is read whole: a table, log, SAC, miniSEED or SEG-2 file
MAX_TRACES = 500_000_000  # in a SEG-Y volume
MAX_SURVEY_TRACES = 30_000_000  # in a multicomponent survey, whose index is held in memory
MAX_SAMPLES = 10_000_000  # in a trace
MAX_HELD_SAMPLES = 100_000_000  # in the SAC and miniSEED files of one command, which are held in memory
MAX_TABLE_ROWS = 3_000_000
MAX_TABLE_COLUMNS = 1_000
MAX_LAYERS = 5_000
MAX_UNKNOWNS = 1_000


def check(count: float, limit: int, what: str, where: str, remedy: str = "use fewer") -> None:
    """Refuse ``count`` of ``what`` (a plural, such as "layers") beyond ``limit``. ``where`` names the file."""
    if count > limit:
        raise LimitError(f"{where}: {count:,.0f} {what} is beyond the limit of {limit:,}; {remedy}")
