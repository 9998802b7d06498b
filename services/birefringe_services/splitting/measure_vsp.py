"""SplittingService.MeasureVsp."""

from birefringe.findings import Findings
from birefringe.splitting.vsp import measure_block
from birefringe.v1.vsp_pb2 import MeasureVspRequest
from birefringe.wire.messages import options_from_message
from birefringe.wire.vsp import named_opener, reference_from_message
from birefringe_services.runtime.call import Call


def handle(request: MeasureVspRequest, call: Call) -> Findings:
    reference = reference_from_message(request.reference) if request.HasField("reference") else None
    block, opener = options_from_message(request.block), named_opener(request.files, call.source)
    return measure_block(block, request.block_name or "block", opener, call.context, reference)
