"""ForwardService.ModelAvo."""

from birefringe.avo import modelling
from birefringe.avo.scenario import Sampling
from birefringe.avo.synthetics import SIX_SECTORS, Acquisition
from birefringe.avo.volumes import LineBytes
from birefringe.errors import InputError
from birefringe.findings import Findings
from birefringe.v1.avo_pb2 import ModelAvoRequest
from birefringe.wire.avo import files_in, rock_from_message, wavelet_from_message, well_from_message
from birefringe.wire.messages import options_from_message
from birefringe_services.runtime.call import Call, Outcome


def handle(request: ModelAvoRequest, call: Call) -> Outcome:
    if (product := request.WhichOneof("product")) is None:
        raise InputError("the request asks for nothing; set one of logs, model, volumes and stacks")
    findings = {"logs": _logs, "model": _model, "volumes": _volumes, "stacks": _stacks}[product](request, call)
    return Outcome(findings, files_in(call.scratch))


def _logs(request: ModelAvoRequest, call: Call) -> Findings:
    acquisition = Acquisition.parse({"azimuths": list(request.logs.azimuths) or SIX_SECTORS}, "logs")
    return modelling.pseudo_logs(*well_from_message(request.logs.well, call.source), acquisition, call.scratch)


def _model(request: ModelAvoRequest, call: Call) -> Findings:
    sampling = Sampling.parse(options_from_message(request.model.sampling), "sampling")
    return modelling.model_volumes(*well_from_message(request.model.well, call.source), sampling, call.scratch)


def _volumes(request: ModelAvoRequest, call: Call) -> Findings:
    asked = request.volumes
    acquisition = Acquisition.parse({"azimuths": list(asked.azimuths) or SIX_SECTORS}, "volumes")
    lines = LineBytes.parse(options_from_message(asked.lines), "line bytes")
    model = rock_from_message(asked.model, call.source)
    return modelling.pseudo_volumes(model, acquisition, lines, call.scratch, call.context)


def _stacks(request: ModelAvoRequest, call: Call) -> Findings:
    asked = request.stacks
    acquisition = Acquisition.parse(options_from_message(asked.acquisition) | {"seed": request.seed}, "stacks")
    wavelet, lines = (
        wavelet_from_message(asked.wavelet),
        LineBytes.parse(options_from_message(asked.lines), "line bytes"),
    )
    model = rock_from_message(asked.model, call.source)
    return modelling.synthetic_stacks(model, acquisition, wavelet, lines, call.scratch, call.context)
