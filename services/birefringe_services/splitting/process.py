"""SplittingService.Process."""

from pathlib import Path

from birefringe.processing.process import ProcessOptions, process_segy
from birefringe.processing.velocities import starting_model
from birefringe.v1.vsp_pb2 import ProcessRequest
from birefringe.wire.layout import layout_from_message
from birefringe.wire.messages import options_from_message
from birefringe.wire.vsp import named_opener
from birefringe_services.runtime.call import Call, Outcome


def handle(request: ProcessRequest, call: Call) -> Outcome:
    layout, _ = layout_from_message(request.layout, call.source)
    options = ProcessOptions.parse(layout.reader_options() | options_from_message(request.steps), "steps")
    tables = (request.layout.geometry_file, request.layout.deviation_file)
    opener = named_opener([*tables, *request.step_files], call.source)
    traces = call.scratch / "traces.sgy"
    findings = process_segy(call.source(request.file), options, traces, call.context, opener)
    files: dict[str, str | Path] = {traces.name: traces}
    if "velocities" in findings.tables:
        files["model.toml"] = starting_model(findings.tables["velocities"])
    return Outcome(findings, files)
