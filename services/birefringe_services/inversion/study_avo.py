"""InversionService.StudyAvo."""

from birefringe.avo.study import USUAL_NOISE, StudyOptions, study
from birefringe.report.avo import study_report
from birefringe.v1.avo_pb2 import StudyAvoRequest
from birefringe.wire.avo import well_from_message
from birefringe.wire.messages import options_from_message
from birefringe_services.runtime.call import Call, Outcome


def handle(request: StudyAvoRequest, call: Call) -> Outcome:
    given = {name: options_from_message(getattr(request, name)) for name in ("wavelet", "acquisition", "sampling")}
    given["acquisition"] = {"noise": USUAL_NOISE, **given["acquisition"], "seed": request.seed}
    options = StudyOptions.parse(given, "options")
    log, scenario, name = well_from_message(request.well, call.source)
    findings = study(log, scenario, name, options, call.context)
    return Outcome(findings, {"report.html": study_report(findings, log.name)})
