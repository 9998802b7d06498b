"""SplittingService.Split."""

from birefringe.report.split import split_report
from birefringe.splitting.workflow import SplitOptions, split
from birefringe.v1.split_pb2 import SplitRequest
from birefringe.wire.layout import layout_from_message
from birefringe.wire.messages import options_from_message
from birefringe.wire.vsp import named_opener
from birefringe_services.runtime.call import Call, Outcome


def handle(request: SplitRequest, call: Call) -> Outcome:
    layout = layout_from_message(request.layout, call.source)[0]
    options = SplitOptions.parse(layout.reader_options() | options_from_message(request.options), "options")
    opener = named_opener(
        [*request.option_files, request.layout.geometry_file, request.layout.deviation_file], call.source
    )
    findings = split([call.source(file) for file in request.files], options, opener, call.context)
    return Outcome(findings, {"report.html": split_report(findings)} if request.report else {})
