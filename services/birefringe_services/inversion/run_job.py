"""InversionService.RunJob."""

from dataclasses import replace

from birefringe.arrays import Table
from birefringe.inversion.results import job_findings
from birefringe.inversion.solve import solve_job
from birefringe.report.run import run_report
from birefringe.v1.job_pb2 import RunJobRequest
from birefringe.v1.predict_pb2 import PredictRequest
from birefringe.wire.limits import MAX_MESSAGE_BYTES
from birefringe.wire.messages import table_from_message
from birefringe_services.inversion.job_inputs import read_data, read_job
from birefringe_services.runtime.call import Call, Outcome

_MOST_RESIDUALS_SENT = MAX_MESSAGE_BYTES // 128


def handle(request: RunJobRequest, call: Call) -> Outcome:
    job = read_job(request.job)
    solved = solve_job(job, read_data(job, request.job, call), request.seed, call.context)
    surveys = [number for number, block in enumerate(job.data, start=1) if block["kind"] == "vsp"]
    measured = dict(zip(surveys, call.child_results, strict=True))

    def predict(number: int) -> Table:
        block = solved.blocks[number - 1]
        if len(block.observations.index) > _MOST_RESIDUALS_SENT:
            return block.observations.table(solved.model)
        asked = PredictRequest(job=request.job, values=solved.estimate.values, data_block=number)
        if number in measured:
            asked.measured.files.extend(measured[number].files)
        return table_from_message(call.client.forward.Predict(asked).table)

    findings, checks = job_findings(solved, predict), []
    if request.verify:
        from birefringe.inversion.verify import verify
        from birefringe.report.verify import verification_sections

        checked = verify(solved, call.opener(request.job), call.context)
        checks = verification_sections(checked)
        findings = replace(
            findings,
            summary=findings.summary | checked.summary,
            tables=findings.tables | checked.tables,
            warnings=findings.warnings + checked.warnings,
        )
    call.context.monitor.progress("Drawing the report", 0, 0)
    return Outcome(findings, {"report.html": run_report(solved, findings, checks)})
