"""InversionService.StripLayers."""

from birefringe.inversion.data.traveltimes import read_picks
from birefringe.inversion.walkaway.levels import LevelOptions
from birefringe.inversion.walkaway.stripping import strip_layers
from birefringe.report.walkaway import intervals_report
from birefringe.v1.walkaway_pb2 import StripLayersRequest
from birefringe.wire.messages import options_from_message
from birefringe_services.runtime.call import Call, Outcome


def handle(request: StripLayersRequest, call: Call) -> Outcome:
    source, options = call.source(request.picks), LevelOptions.parse(options_from_message(request.levels), "levels")
    findings = strip_layers(read_picks(source), options, source.name, call.context)
    return Outcome(findings, {"report.html": intervals_report(source.name, findings)})
