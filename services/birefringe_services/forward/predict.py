"""ForwardService.Predict."""

from birefringe.errors import InputError
from birefringe.findings import Findings
from birefringe.formats.job import parse_job
from birefringe.inversion.predict import predict_block
from birefringe.v1.predict_pb2 import PredictRequest, PredictResponse
from birefringe.wire.messages import table_to_message
from birefringe_services.runtime.call import Call


def handle(request: PredictRequest, call: Call) -> PredictResponse:
    job = parse_job(request.job.text, request.job.name or "job")
    measured = _measured(request, call)
    table = predict_block(job, request.data_block, dict(request.values), call.opener(request.job), measured)
    return PredictResponse(table=table_to_message(table))


def _measured(request: PredictRequest, call: Call) -> Findings | None:
    if not request.HasField("measured"):
        return None
    try:
        return call.client.findings(request.measured)
    except (KeyError, TypeError, ValueError):
        raise InputError("`measured` is not a result; pass the response of MeasureVsp as it came") from None
