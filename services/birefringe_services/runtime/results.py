"""Stores what a handler returned, with a record of what it was made from."""

from pathlib import Path
from typing import Any

from google.protobuf import json_format

from birefringe.findings import Findings
from birefringe.v1.common_pb2 import DatasetRef, Job, Result
from birefringe.wire.catalog import rpc_of
from birefringe.wire.requests import input_checksums, parts_of
from birefringe.wire.results import write_findings
from birefringe_services.runtime.call import Call, Outcome

MAX_INLINE_BYTES = 1 << 20
MAX_INLINE_WARNINGS = 1000


def store_result(returned: Findings | Outcome, request: Any, call: Call) -> Result:
    outcome = returned if isinstance(returned, Outcome) else Outcome(returned)
    folder = call.scratch / ".result"
    folder.mkdir()
    written = write_findings(outcome.findings, _provenance(request), folder)
    paths = {path.name: path for path in written}
    for number, (name, content) in enumerate(outcome.files.items()):
        if name in paths:
            raise ValueError(f"the result has two files called {name}")
        paths[name] = content if isinstance(content, Path) else _write(folder / str(number), content)

    def progress(_: str, done: int, total: int) -> None:
        call.context.monitor.progress("Storing the result", done, total)

    document = written[0].read_bytes()
    return Result(
        result_json=document.decode() if len(document) < MAX_INLINE_BYTES else "",
        files=[DatasetRef(id=call.client.upload(path, progress).id, name=name) for name, path in paths.items()],
        warnings=outcome.findings.warnings[:MAX_INLINE_WARNINGS],
    )


def _provenance(request: Any) -> dict[str, Any]:
    """``request`` is all that is needed to run the operation again, in protobuf's JSON form."""
    fields = json_format.MessageToDict(request, preserving_proto_field_name=True)
    fields.pop("request_id", None)
    job = next(parts_of(request, Job), None)
    return {
        "seed": getattr(request, "seed", None),
        "job": job.text if job else None,
        "inputs": input_checksums(request),
        "request": {rpc_of(request).name: fields},
    }


def _write(path: Path, content: str | bytes) -> Path:
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
