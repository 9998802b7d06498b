"""InversionService.RunJob."""

from birefringe.arrays import Table
from birefringe.inversion.data.splitting import SplittingObservations
from birefringe.inversion.results import job_findings
from birefringe.inversion.solve import solve_job
from birefringe.report.run import run_report
from birefringe.v1.job_pb2 import RunJobRequest
from birefringe.v1.predict_pb2 import PredictRequest
from birefringe.wire.limits import MAX_MESSAGE_BYTES
from birefringe.wire.messages import table_from_message, table_to_message
from birefringe_services.inversion.job_inputs import read_data, read_job
from birefringe_services.runtime.call import Call, Outcome

_MOST_RESIDUALS_SENT = MAX_MESSAGE_BYTES // 128


def handle(request: RunJobRequest, call: Call) -> Outcome:
    job = read_job(request.job)
    solved = solve_job(job, read_data(job, request.job, call), request.seed, call.context)

    def predict(number: int) -> Table:
        observations = solved.blocks[number - 1].observations
        if len(observations.index) > _MOST_RESIDUALS_SENT:
            return observations.table(solved.model)
        asked = PredictRequest(job=request.job, values=solved.estimate.values, data_block=number)
        if job.data[number - 1]["kind"] == "vsp" and isinstance(observations, SplittingObservations):
            asked.measured.CopyFrom(table_to_message(observations.rows))
        return table_from_message(call.client.forward.Predict(asked).table)

    findings = job_findings(solved, predict)
    call.context.monitor.progress("Drawing the report", 0, 0)
    return Outcome(findings, {"report.html": run_report(solved, findings)})
