"""Finding a table's header row, and in it the columns that a caller wants, whatever their spelling and unit."""

import difflib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from birefringe.errors import InputError
from birefringe.formats.sheets import Row, Sheet
from birefringe.formats.units import CONVERSIONS, snake_case, split_unit

_TITLE_ROWS = 100
_SYNONYMS = {"northing": "north", "easting": "east", "src": "source", "rec": "receiver", "rcv": "receiver"}
_SYNONYMS |= {"err": "error", "azi": "azimuth", "azim": "azimuth", "inc": "inclination", "incl": "inclination"}
_UNIT_SPELLINGS = {spelling for spellings in CONVERSIONS.values() for spelling in spellings}


@dataclass(frozen=True)
class Header:
    sheet: Sheet
    line: int  # the last line of the header, which may have a row of units
    labels: list[str]  # in snake case, with their units
    cells: list[str]  # as written
    found: dict[str, list[tuple[int, float]]]  # for each wanted column, its places and unit factors

    @property
    def where(self) -> str:
        return f"{self.sheet.name}, line {self.line}"


def find_header(sheets: list[Sheet], required: Sequence[str], optional: Sequence[str], name: str) -> Header:
    """The row that names most of the wanted columns. It is refused unless it names each required one, once."""
    wanted = [*required, *optional]
    headers = [header for sheet in sheets if (header := _best_row(sheet, wanted))]
    if not headers:
        raise InputError(f"{name}: is empty; it needs a header row with {', '.join(required or optional)}")
    best = max(headers, key=_score)
    _check(best, required, optional)
    rivals = [header for header in headers if header.found and header.found.keys() >= set(required)]
    if len(rivals) > 1 and not best.sheet.delimiter:
        raise InputError(f"{rivals[0].sheet.name} and {rivals[1].sheet.name} both hold such a table; keep one")
    return best


def _score(header: Header) -> tuple[int, int]:
    """Columns found; then labels, so that a header whose units are all unknown still gets its own message."""
    return len(header.found), sum(label[:1].isalpha() for label in header.labels) if len(header.labels) > 1 else 0


def _best_row(sheet: Sheet, wanted: list[str]) -> Header | None:
    rows: list[Row] = []
    # Cut at the wrong delimiter a sound file can look broken. The right one is read again, and then reports.
    with suppress(InputError):
        rows.extend(islice(sheet.rows(), _TITLE_ROWS))
    if not rows and sheet.delimiter in ("", ","):
        rows.extend(islice(sheet.rows(), 1))
    headers = (_as_header(sheet, rows[index : index + 2], wanted) for index in range(len(rows)))
    return max(headers, key=_score, default=None)


def _as_header(sheet: Sheet, rows: list[Row], wanted: list[str]) -> Header:
    line, cells = rows[0]
    if sheet.delimiter == " " and cells[0] == "#":
        cells = cells[1:]
    labels = [snake_case(cell) for cell in cells]
    if len(rows) > 1 and _holds_units(units := [snake_case(cell) for cell in rows[1][1]]):
        line = rows[1][0]
        units += [""] * (len(labels) - len(units))
        labels = [
            f"{label}_{unit}" if unit and not label.endswith(f"_{unit}") else label
            for label, unit in zip(labels, units, strict=False)
        ]
    labels = ["_".join(_SYNONYMS.get(word, word) for word in label.split("_")) for label in labels]
    found = {column: places for column in wanted if (places := _places(column, labels))}
    return Header(sheet, line, labels, cells, found)


def _holds_units(cells: list[str]) -> bool:
    return any(cells) and all(cell in _UNIT_SPELLINGS for cell in cells if cell)


def _places(column: str, labels: list[str]) -> list[tuple[int, float]]:
    stem, unit = split_unit(column)
    # Only an angle may go without its unit.
    factors = {**CONVERSIONS.get(unit, {}), **({"": 1.0} if unit in ("", "deg") else {})}
    return [
        (place, factors[spelling])
        for place, label in enumerate(labels)
        if f"{label}_".startswith(f"{stem}_") and (spelling := label[len(stem) + 1 :]) in factors
    ]


def _check(header: Header, required: Sequence[str], optional: Sequence[str]) -> None:
    taken = {place for places in header.found.values() for place, _ in places}
    spare = {label: header.cells[place] for place, label in enumerate(header.labels) if place not in taken}
    for column in (*required, *optional):
        places = header.found.get(column, [])
        if len(places) > 1:
            first, second = (header.cells[place] for place, _ in places[:2])
            raise InputError(f"{header.where}: columns '{first}' and '{second}' both give {column}; remove one")
        # An optional column that is passed over for its spelling would change the answer in silence.
        if not places and (label := _near_miss(column, list(spare))) is not None:
            raise InputError(
                f"{header.where}: column '{spare[label]:.60}' is misspelt, or its unit is missing or unknown; "
                f"name it with its unit, as in {column}"
            )
    if not header.found:
        raise InputError(
            f"{header.sheet.name}: has no header row that names {', '.join(required or optional)}; add one"
        )
    if missing := [column for column in required if column not in header.found]:
        raise InputError(f"{header.where}: there is no column {missing[0]}; the table needs {', '.join(required)}")


def _near_miss(column: str, labels: list[str]) -> str | None:
    stem, unit = split_unit(column)
    for label in labels:
        rest = label.removeprefix(stem).strip("_")
        if unit and label.startswith(stem) and ("_" not in rest or rest in _UNIT_SPELLINGS) and rest != "error":
            return label
    stems = {split_unit(label)[0]: label for label in labels}
    close = difflib.get_close_matches(stem, stems, n=1, cutoff=0.88)
    return stems[close[0]] if close else None
