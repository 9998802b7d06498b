"""Tables in and out. Callers name columns in the product's units; the file may use others."""

import csv
import io
import math
from array import array
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from birefringe.arrays import Array, Table
from birefringe.errors import InputError
from birefringe.formats.columns import Header, find_header
from birefringe.formats.numbers import CellError, decimal_mark, parse_column
from birefringe.formats.sheets import open_sheets
from birefringe.formats.source import Source
from birefringe.formats.units import question_density, question_velocity, snake_case, split_unit
from birefringe.survey.geometry import GEOMETRY_COLUMNS, Geometry

WAVES = ("P", "SV", "SH", "S1", "S2")
_WAVE_SPELLINGS = {wave.lower(): wave for wave in WAVES} | {"fast": "S1", "slow": "S2", "sfast": "S1", "sslow": "S2"}
_QUESTIONS = {"m_s": question_velocity, "kg_m3": question_density}


@dataclass
class _Column:
    """A column's cells. Geometry repeats itself, so each distinct cell is kept and parsed once."""

    place: int
    factor: float
    distinct: dict[str, int] = field(default_factory=dict)
    rows: "array[int]" = field(default_factory=lambda: array("i"))


def read_table(
    source: Source,
    required: Sequence[str],
    optional: Sequence[str] = (),
    *,
    text: Collection[str] = (),
    may_be_blank: Collection[str] = (),
    positive: Collection[str] = (),
) -> Table:
    """Read columns from delimited text or an xlsx workbook, converted to the units in their names.

    Asking for ``time_ms`` also finds ``Time (s)``. Optional columns that the file lacks are left out, and columns
    not asked for are ignored. ``wave`` comes back as one of ``WAVES``, ``quality`` in lower case, the columns in
    ``text`` as written, and the rest as floats. A blank cell is refused in a required column unless that is in
    ``may_be_blank``; elsewhere it is NaN. Numbers in the ``positive`` columns must be above zero.
    """
    header = find_header(open_sheets(source), required, optional, source.name)
    columns = {name: _Column(*places[0]) for name, places in header.found.items()}
    lines = _collect(header, list(columns.values()))
    words = {"wave", "quality", *text}
    numeric = (cell for name, column in columns.items() if name not in words for cell in column.distinct)
    mark = decimal_mark(numeric, header.sheet.delimiter)
    table = {}
    for name, column in columns.items():
        filled = name in required and name not in may_be_blank
        try:
            values = _words(name, column) if name in words else _numbers(column, mark, filled, name in positive)
        except CellError as error:
            line = lines[column.rows.index(column.distinct[error.cell])]
            raise InputError(f"{header.sheet.name}, line {line}, {header.cells[column.place]}: {error}") from None
        if (question := _QUESTIONS.get(split_unit(name)[1])) and "error" not in name:
            question(values, f"{header.sheet.name}, column {header.cells[column.place]}")
        table[name] = values[np.asarray(column.rows)]
    return table


def read_geometry(source: Source) -> Geometry:
    """Source-receiver pairs, a row each."""
    return Geometry.from_table(read_table(source, GEOMETRY_COLUMNS))


def _collect(header: Header, columns: list[_Column]) -> "array[int]":
    """Fill ``columns`` from the rows under the header, and return the line number of each row."""
    lines = array("i")
    width = max(place for place, cell in enumerate(header.cells) if cell) + 1
    for line, cells in header.sheet.rows():
        if line <= header.line or cells == header.cells or _is_comment(cells):
            continue
        if not header.sheet.delimiter:
            cells = (cells + [""] * width)[:width]
        if len(cells) < width or any(cells[width:]):
            cause = "a cell is missing" if len(cells) < width else "a decimal comma may have split a number"
            raise InputError(
                f"{header.sheet.name}, line {line}: has {len(cells)} cells where the header has {width}, so "
                f"{cause}; correct the line, or start it with # if it is a note"
            )
        lines.append(line)
        for column in columns:
            column.rows.append(column.distinct.setdefault(cells[column.place], len(column.distinct)))
    if not lines:
        raise InputError(f"{header.where}: there are no rows under the header; add the data")
    return lines


def _is_comment(cells: list[str]) -> bool:
    """A note starts with #, but so do a spreadsheet's #N/A and a name like #3, which have cells beside them."""
    return cells[0] == "#" or cells[0].startswith("# ") or (cells[0].startswith(("#", "```")) and not any(cells[1:]))


def _numbers(column: _Column, mark: str | None, filled: bool, positive: bool) -> Array:
    values = parse_column(column.distinct, mark)
    for cell, value in zip(column.distinct, values, strict=True):
        if filled and math.isnan(value):
            raise CellError(cell, "is blank or a null value; give the number or remove the row")
        if positive and value <= 0:
            raise CellError(cell, "must be above zero; correct it or remove the row")
    return np.array(values) * column.factor


def _words(name: str, column: _Column) -> Array:
    for cell in column.distinct:
        if len(cell) > 200:
            raise CellError(cell, "is over 200 characters long; shorten it")
    spell = {"wave": _wave, "quality": str.lower}.get(name, str)
    return np.array([spell(cell) for cell in column.distinct])


def _wave(cell: str) -> str:
    spelling = snake_case(cell).replace("_", "").removesuffix("wave").removeprefix("quasi").removeprefix("q")
    if spelling not in _WAVE_SPELLINGS:
        raise CellError(cell, f"is not a wave; choose from {', '.join(WAVES)}")
    return _WAVE_SPELLINGS[spelling]


def write_csv(table: Table) -> str:
    """The table as CSV text. NaN is an empty cell, and no text can run as a formula in a spreadsheet."""
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(inert, table))
    writer.writerows(zip(*(_csv_cells(np.asarray(column)) for column in table.values()), strict=True))
    return stream.getvalue()


def inert(text: str) -> str:
    """Text that a spreadsheet shows rather than runs, also where it splits lines at semicolons or tabs."""
    first, *rest = text.replace("\r", " ").replace("\t", " ").replace("\n", " ").split(";")
    return ";".join(f"'{part}" if part.lstrip(' "')[:1] in tuple("=+-@") else part for part in (first, *rest))


def _csv_cells(column: Array) -> list[str]:
    if column.dtype == object:
        return list(map(_csv_cell, column.tolist()))
    # Geometry and labels repeat themselves, so each distinct value is written out once.
    distinct, rows = np.unique(column, return_inverse=True)
    cells = list(map(_csv_cell, distinct.tolist()))
    return [cells[row] for row in rows.tolist()]


def _csv_cell(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value + 0.0:.12g}"
    return "" if value is None else str(value) if isinstance(value, int) else inert(str(value))
