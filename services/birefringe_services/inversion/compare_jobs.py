"""InversionService.CompareJobs."""

from birefringe.errors import InputError
from birefringe.inversion.compare import comparison_findings, rank_jobs
from birefringe.report.rivals import comparison_report
from birefringe.v1.job_pb2 import CompareJobsRequest
from birefringe_services.inversion.job_inputs import read_data, read_rivals
from birefringe_services.runtime.call import Call, Outcome


def handle(request: CompareJobsRequest, call: Call) -> Outcome:
    if len(request.jobs) < 2:
        raise InputError("there is nothing to compare; give two or more jobs on the same data")
    jobs = read_rivals(request.jobs)
    ranking = rank_jobs(jobs, read_data(jobs[0], request.jobs[0], call), request.seed, call.context)
    findings = comparison_findings(ranking)
    return Outcome(findings, {"report.html": comparison_report(ranking, findings)})
