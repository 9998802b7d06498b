"""ForwardService.Predict."""

from birefringe.formats.job import parse_job
from birefringe.inversion.predict import predict_block
from birefringe.v1.predict_pb2 import PredictRequest, PredictResponse
from birefringe.wire.messages import table_from_message, table_to_message
from birefringe_services.runtime.call import Call


def handle(request: PredictRequest, call: Call) -> PredictResponse:
    job = parse_job(request.job.text, request.job.name or "job")
    measured = table_from_message(request.measured) if request.measured.columns else None
    table = predict_block(job, request.data_block, dict(request.values), call.opener(request.job), measured)
    return PredictResponse(table=table_to_message(table))
