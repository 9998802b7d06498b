"""Prints answers to standard output as a table, CSV or JSON, and warnings to standard error."""

import json
import math
import sys
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from birefringe.arrays import Table
from birefringe.formats.tables import write_csv
from birefringe.wire.messages import plain
from birefringe_services.cli.terminal import printable, tell


def print_table(table: Table, format: str) -> None:
    """In JSON, a list with an object for each row."""
    if format == "csv":
        sys.stdout.write(printable(write_csv(table)))
    elif format == "json":
        rows = zip(*(plain(np.asarray(column)) for column in table.values()), strict=True)
        print_json([dict(zip(table, row, strict=True)) for row in rows])
    else:
        columns = [_aligned(name, np.asarray(values)) for name, values in table.items()]
        sys.stdout.writelines("  ".join(row).rstrip() + "\n" for row in zip(*columns, strict=True))


def print_record(record: Mapping[str, Any], format: str) -> None:
    """Named values, perhaps nested. In JSON an object; in CSV one row; as a table, a line for each."""
    if format == "json":
        print_json(record)
        return
    flat = dict(_flattened(plain(record), ""))
    if format == "csv":
        print_table({name: np.array([value], dtype=object) for name, value in flat.items()}, format)
        return
    width = max(map(len, flat), default=0)
    for name, value in flat.items():
        print(f"{printable(name):<{width}}  {_cell(value)}")


def print_json(document: Any) -> None:
    print(json.dumps(plain(document), indent=2))


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        tell(f"warning: {warning}")


def _flattened(record: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in record.items():
        if isinstance(value, list) and any(isinstance(item, dict | list) for item in value):
            value = {str(place): item for place, item in enumerate(value, 1)}
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, ", ".join(map(_cell, value)) if isinstance(value, list) else value


def _aligned(name: str, values: Any) -> list[str]:
    cells = [printable(name), *(_decimals(values) if values.dtype.kind == "f" else map(_cell, values.tolist()))]
    width = max(map(len, cells))
    return [cell.rjust(width) if values.dtype.kind in "fiu" else cell.ljust(width) for cell in cells]


def _decimals(values: Any) -> list[str]:
    """One number of decimals for a whole column: seven figures of its largest value, less the idle zeros."""
    finite = values[np.isfinite(values)].astype(float)
    largest = np.abs(finite).max(initial=0.0)
    if largest and not 1e-4 <= largest < 1e12:
        return [_cell(value) for value in values.tolist()]
    most = min(max(6 - math.floor(math.log10(largest or 1)), 2), 6 if largest >= 0.01 else 8)
    places = next(n for n in range(most + 1) if np.array_equal(finite.round(n), finite.round(most)))
    return ["-" if math.isnan(value) else f"{value:z.{places}f}" for value in values.tolist()]


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "-" if math.isnan(value) else f"{value:z.7g}"
    return "-" if value is None else printable(str(value)).replace("\n", " ")
