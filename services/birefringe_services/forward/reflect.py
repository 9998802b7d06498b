"""ForwardService.Reflect."""

from birefringe.formats.job import parse_model
from birefringe.report.reflect import draw_coefficients
from birefringe.v1.reflect_pb2 import ReflectRequest, ReflectResponse
from birefringe.waves.reflect import Reflector, tabulate
from birefringe.wire.messages import findings_to_message
from birefringe_services.runtime.call import Call


def handle(request: ReflectRequest, call: Call) -> ReflectResponse:
    model = parse_model(request.model.text, request.model.name)
    incident = tuple(dict.fromkeys(request.incident)) or ("p",)
    reflector = Reflector(model, request.model.name, request.interface or 1, request.method or "exact", incident)
    directions = request.incidence_deg[:], request.azimuth_deg[:]
    findings = tabulate(reflector, *directions)
    plot = draw_coefficients(reflector, *directions).png if request.plot else b""
    return ReflectResponse(findings=findings_to_message(findings), plot_png=plot)
