"""SplittingService.BlockLog."""

from birefringe.formats.blocking import LogOptions, block_log
from birefringe.formats.deviation import read_deviation
from birefringe.formats.logs import read_log
from birefringe.formats.starting_job import model_from_log
from birefringe.v1.logs_pb2 import BlockLogRequest, BlockLogResponse
from birefringe.wire.messages import findings_to_message, options_from_message
from birefringe_services.runtime.call import Call


def handle(request: BlockLogRequest, call: Call) -> BlockLogResponse:
    options = LogOptions.parse(options_from_message(request.options), "log options")
    log = read_log(call.source(request.log))
    well = read_deviation(call.source(request.deviation_file)) if request.HasField("deviation_file") else None
    findings = block_log(log, options, well)
    return BlockLogResponse(findings=findings_to_message(findings), model_text=model_from_log(findings, log.name))
