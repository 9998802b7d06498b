"""InversionService.FitApparent."""

from birefringe.inversion.data.traveltimes import read_picks
from birefringe.inversion.walkaway.apparent import fit_apparent
from birefringe.inversion.walkaway.levels import LevelOptions
from birefringe.report.walkaway import apparent_report
from birefringe.v1.walkaway_pb2 import FitApparentRequest
from birefringe.wire.messages import options_from_message
from birefringe_services.runtime.call import Call, Outcome


def handle(request: FitApparentRequest, call: Call) -> Outcome:
    source, options = call.source(request.picks), LevelOptions.parse(options_from_message(request.levels), "levels")
    findings = fit_apparent(read_picks(source), options, request.tilted, source.name, call.context)
    return Outcome(findings, {"report.html": apparent_report(source.name, findings)})
