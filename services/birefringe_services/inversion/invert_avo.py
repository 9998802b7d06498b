"""InversionService.InvertAvo."""

from birefringe.avo.invert import InvertOptions, LogBackground, Stack, invert_sectors
from birefringe.avo.prestack import DAMPING
from birefringe.avo.rock_volumes import RockFiles
from birefringe.errors import InputError
from birefringe.v1.avo_pb2 import InvertAvoRequest
from birefringe.wire.avo import column_from_message, files_in, rock_from_message, wavelet_from_message
from birefringe.wire.messages import options_from_message
from birefringe_services.runtime.call import Call, Outcome


def handle(request: InvertAvoRequest, call: Call) -> Outcome:
    damping = request.damping if request.HasField("damping") else DAMPING
    options = InvertOptions.parse({"damping": damping, "lines": options_from_message(request.lines)}, "options")
    stacks = [_stack(stack, request, call) for stack in request.stacks]
    findings = invert_sectors(stacks, _background(request, call), options, call.scratch, call.context)
    return Outcome(findings, files_in(call.scratch))


def _stack(stack: InvertAvoRequest.Stack, request: InvertAvoRequest, call: Call) -> Stack:
    if stack.HasField("wavelet"):
        wavelet = wavelet_from_message(stack.wavelet, f"the wavelet of {stack.file.name}")
    else:
        wavelet = wavelet_from_message(request.wavelet)
    return Stack(call.source(stack.file), stack.azimuth, stack.incidence, wavelet)


def _background(request: InvertAvoRequest, call: Call) -> LogBackground | RockFiles:
    if request.HasField("log"):
        return LogBackground(column_from_message(request.log.log, call.source), request.log.top_time)
    if request.HasField("model"):
        return rock_from_message(request.model, call.source)
    raise InputError("the inversion needs a low-frequency model; give volumes or a log")
