"""Numbers as spreadsheets write them, with either decimal mark. What could be read two ways is refused."""

import math
import re
from collections.abc import Collection, Iterable

_BLANKS = frozenset({"", "-", "--", "—", "na", "n/a", "#n/a", "nan", "null", "none"})
_TYPOGRAPHY = str.maketrans("−–－＋．，０１２３４５６７８９", "---+.,0123456789")
_LOG_NULL = -999.25
_SPACED = re.compile(r"[+-]?\d{1,3}(?:[ '’\u00a0\u202f\u2009]\d{3})+(?:[.,]\d+)?")
# Either a whole number with its thousands marked, or a number with three decimals.
_TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_UNGROUPED = re.compile(r"[+-]?\d{4,}")
_PLAIN = {mark: re.compile(rf"[+-]?(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][+-]?\d+)?") for mark in ".,"}
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+(?:[{mark}]\d+)?") for mark, other in (".,", ",.")
}


class CellError(ValueError):
    """A cell that cannot be read. The table reader adds the file, line and column."""

    def __init__(self, cell: str, problem: str) -> None:
        super().__init__(f"'{cell:.40}' {problem}")
        self.cell = cell


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """The decimal mark of a table, from all its numeric cells; None if they leave it open."""
    proven = {".": 0, ",": 0}
    doubtful, ungrouped = set(), False
    for cell in map(_tidy, cells):
        if _TWO_READINGS.fullmatch(cell):
            doubtful.add(cell[-4])
        elif (last := max(cell.rfind("."), cell.rfind(","))) < 0:
            ungrouped = ungrouped or bool(_UNGROUPED.fullmatch(cell))
        elif cell.count(cell[last]) == 1:
            proven[cell[last]] += 1
    if any(proven.values()):
        return max(proven, key=proven.__getitem__)
    # Spreadsheets choose semicolons where the comma is the decimal mark.
    usual = "," if delimiter == ";" else "."
    if doubtful <= {usual} or (usual in doubtful and delimiter in (",", ";")):
        return usual
    return doubtful.pop() if len(doubtful) == 1 and ungrouped else None


def parse_column(cells: Collection[str], mark: str | None) -> list[float]:
    """The value of each cell of one column; NaN for a blank."""
    tidied = [_tidy(cell) for cell in cells]
    grouped = mark is not None and _marks_thousands(tidied, mark)
    return [_parse(cell, text, mark, grouped) for cell, text in zip(cells, tidied, strict=True)]


def _tidy(cell: str) -> str:
    cell = cell.translate(_TYPOGRAPHY).removeprefix("'")
    return re.sub(r"[^\d.,+-]", "", cell) if _SPACED.fullmatch(cell) else cell


def _marks_thousands(cells: list[str], mark: str) -> bool:
    """Whether 1,234 among these cells is a whole number, rather than a slip into the other decimal mark."""
    other = "," if mark == "." else "."
    marked = [cell for cell in cells if other in cell]
    if not marked or any(_UNGROUPED.match(cell) for cell in cells):
        return False
    if any(_GROUPED[mark].fullmatch(cell) and not _TWO_READINGS.fullmatch(cell) for cell in marked):
        return True
    whole = any(cell.lstrip("+-").isdecimal() for cell in cells) and not any(mark in cell for cell in cells)
    return whole and all(_GROUPED[mark].fullmatch(cell) for cell in marked)


def _parse(cell: str, text: str, mark: str | None, grouped: bool) -> float:
    if text.lower() in _BLANKS:
        return math.nan
    if mark and grouped and _GROUPED[mark].fullmatch(text):
        text = text.replace("," if mark == "." else ".", "")
    elif not _PLAIN[mark or "."].fullmatch(text) or (mark is None and _TWO_READINGS.fullmatch(text)):
        raise CellError(cell, _fault(text))
    value = float(text.replace(",", ".").lower().replace("d", "e"))
    if not abs(value) < 1e100:
        raise CellError(cell, "is too large; correct it")
    return math.nan if value == _LOG_NULL else value


def _fault(text: str) -> str:
    if _TWO_READINGS.fullmatch(text):
        return "is ambiguous: its mark may be a decimal mark or a thousands separator; save it without separators"
    if any(pattern.fullmatch(text) for pattern in (*_PLAIN.values(), *_GROUPED.values())):
        return "does not use the decimal mark of the other cells; use one mark throughout"
    return "is not a number; write the number alone"
