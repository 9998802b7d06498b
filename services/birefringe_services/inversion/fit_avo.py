"""InversionService.FitAvo."""

from birefringe.avo.branch import CrackModel, FastAzimuth
from birefringe.avo.fit import FitOptions, Horizons, Sector, fit_sectors
from birefringe.avo.inputs import read_fast_azimuth
from birefringe.errors import InputError
from birefringe.report.avo import fit_report
from birefringe.v1.avo_pb2 import FitAvoRequest
from birefringe.wire.avo import files_in
from birefringe.wire.messages import options_from_message
from birefringe_services.runtime.call import Call, Outcome


def handle(request: FitAvoRequest, call: Call) -> Outcome:
    options = FitOptions.parse(options_from_message(request.options), "options")
    sectors = [Sector(call.source(sector.file), sector.azimuth, sector.property) for sector in request.sectors]
    horizons = Horizons(call.source(request.horizons)) if request.HasField("horizons") else None
    findings = fit_sectors(sectors, _evidence(request, call), options, call.scratch, horizons, call.context)
    return Outcome(findings, {**files_in(call.scratch), "report.html": fit_report(findings)})


def _evidence(request: FitAvoRequest, call: Call) -> CrackModel | FastAzimuth:
    match request.WhichOneof("branch"):
        case "cracks":
            return CrackModel.parse(options_from_message(request.cracks), "crack model")
        case "fast_azimuth":
            return FastAzimuth(request.fast_azimuth)
        case "vsp_result":
            return read_fast_azimuth(call.source(request.vsp_result))
    raise InputError("two azimuths 90° apart fit equally well; choose with cracks, fast_azimuth or vsp_result")
