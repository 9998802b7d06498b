"""The rows of cells in a delimited text file or an xlsx workbook, before anything is made of them."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count, islice
from typing import Any, TypeAlias

from birefringe import limits
from birefringe.errors import InputError
from birefringe.formats.foreign import foreign_parser
from birefringe.formats.source import Source
from birefringe.formats.text import decode_text, read_whole

# A line number and its trimmed cells, of which at least one is not empty.
Row: TypeAlias = tuple[int, list[str]]

_DELIMITERS = (",", ";", "\t", "|", " ")
_BATCH_ROWS = 200
_DAMAGED = "is not a readable xlsx workbook; save it again as xlsx or CSV"
_SPLIT_IT = "split the table"


@dataclass(frozen=True)
class Sheet:
    """One way to see a file as rows: a worksheet, which has no delimiter, or the text cut at one delimiter."""

    name: str
    delimiter: str
    rows: Callable[[], Iterator[Row]]


def open_sheets(source: Source) -> list[Sheet]:
    """Every way to see ``source`` as rows. The caller picks the one in which it finds its header."""
    signature = source.read(0, 4)
    if signature == b"PK\x03\x04":
        return _worksheets(source)
    if signature == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{source.name}: is an xls or encrypted workbook; save it as xlsx or CSV")
    text = decode_text(source)
    limits.check(text.count("\n") - 1, limits.MAX_TABLE_ROWS, "rows", source.name, _SPLIT_IT)
    return [Sheet(source.name, mark, partial(_text_rows, text, mark, source.name)) for mark in _DELIMITERS]


def _lines(text: str, delimiter: str, name: str) -> Iterator[str]:
    for match in re.finditer(r"[^\n]*\n|[^\n]+", text):
        line = match.group()
        if len(line) > limits.MAX_TABLE_COLUMNS:
            limits.check(len(line), 100 * limits.MAX_TABLE_COLUMNS, "characters in a line", name, "remove columns")
        yield " ".join(line.split()) if delimiter == " " else line


def _text_rows(text: str, delimiter: str, name: str) -> Iterator[Row]:
    reader = csv.reader(_lines(text, delimiter, name), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # A quote left open swallows the rows after it, where a note of several lines holds few delimiters.
            if reader.line_num > line and any(cell.count(delimiter) >= len(cells) - 1 > 0 for cell in cells):
                raise csv.Error
            if any(cells := [cell.strip() for cell in cells]):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{name}, line {line}: a quotation mark is never closed; close or remove it") from None


def _worksheets(source: Source) -> list[Sheet]:
    import openpyxl

    content = io.BytesIO(read_whole(source))
    with foreign_parser(f"{source.name}: {_DAMAGED}"):
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(content).infolist())
        limits.check(unpacked, limits.MAX_WHOLE_FILE_BYTES, "bytes once unpacked", source.name, "save it as CSV")
        book = openpyxl.load_workbook(content, read_only=True, data_only=True)
    shown = {f"{source.name}, sheet '{page.title}'": page for page in book.worksheets if page.sheet_state == "visible"}
    return [Sheet(name, "", partial(_worksheet_rows, page, name)) for name, page in shown.items()]


def _worksheet_rows(page: Any, name: str) -> Iterator[Row]:
    # The size that a sheet declares is often wrong.
    page.reset_dimensions()
    rows = page.iter_rows(values_only=True)
    for first in count(1, _BATCH_ROWS):
        with foreign_parser(f"{name}: {_DAMAGED}"):
            batch = list(islice(rows, _BATCH_ROWS))
        if not batch:
            return
        limits.check(first + len(batch) - 2, limits.MAX_TABLE_ROWS, "rows", name, _SPLIT_IT)
        for line, values in enumerate(batch, first):
            if any(cells := [_cell_text(value) for value in values[: limits.MAX_TABLE_COLUMNS]]):
                yield line, cells


def _cell_text(value: Any) -> str:
    # The exponent marks a stored number as beyond any doubt about separators.
    return "" if value is None else f"{value:.16e}" if isinstance(value, float) else str(value).strip()
