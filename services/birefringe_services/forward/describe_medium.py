"""ForwardService.DescribeMedium."""

from birefringe.errors import InputError
from birefringe.findings import Findings
from birefringe.formats.job import parse_template
from birefringe.report.medium import medium_report
from birefringe.survey.description import describe_medium
from birefringe.v1.medium_pb2 import DescribeMediumRequest, DescribeMediumResponse
from birefringe.wire.messages import findings_to_message
from birefringe_services.runtime.call import Call


def handle(request: DescribeMediumRequest, call: Call) -> DescribeMediumResponse:
    template = parse_template(request.model.text, request.model.name)
    model, warnings = template.model(), template.cautions()
    if request.layer > len(model):
        raise InputError(f"{template.name}: there is no layer {request.layer}; choose from 1 to {len(model)}")
    layers = [
        {"layer": number} | describe_medium(model.stiffness[number - 1], float(model.density[number - 1]))
        for number in ([request.layer] if request.layer else range(1, len(model) + 1))
    ]
    return DescribeMediumResponse(
        findings=findings_to_message(Findings({"layers": layers}, warnings=tuple(warnings))),
        report_html=medium_report(template.name, model, layers, warnings) if request.report else "",
    )
