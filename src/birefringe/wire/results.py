"""The stored form of ``Findings``: result.json, a CSV file for each table, and arrays.npz."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from birefringe import __version__
from birefringe.arrays import Table
from birefringe.errors import InputError
from birefringe.findings import Findings
from birefringe.wire.archive import unpack_arrays, write_arrays
from birefringe.wire.messages import plain

FORMAT_VERSION = 1
RESULT_FILE = "result.json"
ARRAYS_FILE = "arrays.npz"
PROVENANCE_KEYS = ("format_version", "version", "warnings", "job", "inputs", "request")
# CSV keeps neither types nor every digit, so the archive holds the tables too, as "tables/<table>/<column>".
_TABLES = "tables/"


def write_findings(findings: Findings, provenance: Mapping[str, Any], folder: Path) -> list[Path]:
    """Write the files, result.json first. ``provenance`` holds ``seed``, ``job``, ``inputs`` and ``request``."""
    from birefringe.formats.tables import write_csv

    if taken := set(PROVENANCE_KEYS) & set(findings.summary):
        raise ValueError(f"a summary may not use the keys {sorted(taken)}")
    document = {"format_version": FORMAT_VERSION, "version": __version__, **findings.summary}
    document["warnings"] = findings.warnings
    document |= {key: value for key, value in provenance.items() if key not in document}
    paths = [folder / RESULT_FILE]
    paths[0].write_text(json.dumps(plain(document), indent=2, ensure_ascii=False) + "\n", encoding="utf-8")

    arrays = dict(findings.arrays)
    for name, table in findings.tables.items():
        paths.append(folder / f"{name}.csv")
        paths[-1].write_bytes(write_csv(table).encode())
        for column, given in table.items():
            values = np.asarray(given)
            arrays[f"{_TABLES}{name}/{column}"] = values.astype(str) if values.dtype == object else values
    if arrays:
        paths.append(folder / ARRAYS_FILE)
        with paths[-1].open("wb") as stream:
            write_arrays(arrays, stream)
    return paths


def read_findings(result_json: str | bytes, archive: bytes | None) -> Findings:
    """The findings again. In the summary, arrays have become lists, NaN has become None, and ``seed`` is added."""
    document = json.loads(result_json)
    if document["format_version"] > FORMAT_VERSION:
        raise InputError(f"this result was written by Birefringe {document['version']}; upgrade to read it")
    summary = {key: value for key, value in document.items() if key not in PROVENANCE_KEYS}
    if summary.get("seed") is None:
        summary.pop("seed", None)
    tables: dict[str, Table] = {}
    arrays = {}
    for name, values in (unpack_arrays(archive) if archive else {}).items():
        if name.startswith(_TABLES):
            _, table, column = name.split("/", 2)
            tables.setdefault(table, {})[column] = values
        else:
            arrays[name] = values
    return Findings(summary, tables, tuple(document["warnings"]), arrays)
