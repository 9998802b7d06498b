"""InversionService.DesignSurvey."""

from birefringe.errors import InputError
from birefringe.inversion.compare import rank_jobs
from birefringe.inversion.design import check_plannable, design_survey, read_candidates
from birefringe.report.rivals import design_report
from birefringe.v1.job_pb2 import DesignSurveyRequest
from birefringe_services.inversion.job_inputs import read_data, read_rivals
from birefringe_services.runtime.call import Call, Outcome


def handle(request: DesignSurveyRequest, call: Call) -> Outcome:
    if not request.jobs:
        raise InputError("there is nothing to plan for; give one job, or rivals on the same data")
    if request.offsets_m and request.HasField("candidates"):
        raise InputError("offsets and a table of candidates both say where sources may go; give one")
    jobs, offsets = read_rivals(request.jobs), tuple(request.offsets_m)
    check_plannable(jobs[0], offsets)
    sources = read_candidates(call.source(request.candidates)) if request.HasField("candidates") else None
    ranking = rank_jobs(jobs, read_data(jobs[0], request.jobs[0], call), request.seed, call.context)
    findings = design_survey(ranking, offsets, sources, call.context)
    return Outcome(findings, {"report.html": design_report(findings)})
