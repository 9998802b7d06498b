"""Tables, findings, options and text files as protobuf messages, and back."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from google.protobuf import json_format, struct_pb2
from google.protobuf.message import Message

from birefringe.arrays import Table
from birefringe.errors import InputError, LimitError
from birefringe.findings import Findings
from birefringe.formats.source import FileSource
from birefringe.formats.text import decode_text
from birefringe.v1 import common_pb2
from birefringe.wire.limits import MAX_TEXT_BYTES

_FIELD_OF_DTYPE = {"f": "numbers", "i": "integers", "u": "integers", "b": "flags"}
_DTYPE_OF_FIELD = {"numbers": float, "integers": np.int64, "flags": bool, "texts": str}


def table_to_message(table: Table) -> common_pb2.Table:
    message = common_pb2.Table()
    for name, given in table.items():
        values = np.asarray(given)
        if values.dtype.kind == "c" or values.ndim != 1:
            raise TypeError(f"column {name} must be real and one-dimensional")
        field = _FIELD_OF_DTYPE.get(values.dtype.kind, "texts")
        holder = getattr(message.columns.add(name=name), field)
        holder.SetInParent()
        holder.values.extend((values.astype(str) if field == "texts" else values).tolist())
    return message


def table_from_message(message: common_pb2.Table) -> Table:
    table: Table = {}
    for column in message.columns:
        field = column.WhichOneof("kind") or "numbers"
        table[column.name] = np.array(getattr(column, field).values[:], dtype=_DTYPE_OF_FIELD[field])
    if len(table) < len(message.columns) or len({len(values) for values in table.values()}) > 1:
        raise InputError("a table has columns of one name or of different lengths; give each once, with every row")
    return table


def findings_to_message(findings: Findings) -> common_pb2.Findings:
    """For the response of a unary RPC. ``arrays`` are left behind."""
    return common_pb2.Findings(
        summary_json=json.dumps(plain(findings.summary)),
        tables={name: table_to_message(table) for name, table in findings.tables.items()},
        warnings=findings.warnings,
    )


def findings_from_message(message: common_pb2.Findings) -> Findings:
    tables = {name: table_from_message(message.tables[name]) for name in sorted(message.tables)}
    return Findings(json.loads(message.summary_json or "{}"), tables, tuple(message.warnings))


def plain(value: Any) -> Any:
    """``value`` in the types of JSON. A number that is not finite becomes None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def options_to_message(options: Mapping[str, Any]) -> struct_pb2.Struct:
    """A table of options as a ``Struct``, without those that are None."""
    message = struct_pb2.Struct()
    message.update({key: value for key, value in options.items() if value is not None})
    return message


def options_from_message(message: Message) -> dict[str, Any]:
    """The fields that are set in any message, or a ``Struct``, ready for ``Schema.parse``."""
    try:
        return _whole(json_format.MessageToDict(message, preserving_proto_field_name=True))
    except (ValueError, json_format.Error):
        raise InputError("an option is not a finite number; give it a value") from None


def _whole(value: Any) -> Any:
    """A Struct holds every number as a double; this makes 3.0 a whole number again."""
    if isinstance(value, dict):
        return {key: _whole(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_whole(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 2**53 else value


def label_of(path: str | Path) -> str:
    """A path as text that protobuf accepts, whatever bytes the file system has in it."""
    return str(path).encode(errors="replace").decode()


def read_text_file(path: str | Path) -> common_pb2.TextFile:
    """A model or job file, in any common encoding, to send inside a request."""
    source = FileSource(path)
    if source.size > MAX_TEXT_BYTES:
        raise LimitError(f"{path}: a job or model file may hold {MAX_TEXT_BYTES >> 20} MiB; is this the right file?")
    return common_pb2.TextFile(name=label_of(path), text=decode_text(source))
