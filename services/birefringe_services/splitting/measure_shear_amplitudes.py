"""SplittingService.MeasureShearAmplitudes."""

from birefringe.avo.shear import ShearOptions, measure_shear_amplitudes
from birefringe.formats.recordings import open_survey
from birefringe.report.avo_shear import shear_report
from birefringe.v1.avo_pb2 import MeasureShearAmplitudesRequest
from birefringe.wire.layout import layout_from_message
from birefringe.wire.messages import options_from_message
from birefringe_services.runtime.call import Call, Outcome


def handle(request: MeasureShearAmplitudesRequest, call: Call) -> Outcome:
    options = ShearOptions.parse(options_from_message(request.options), "options")
    layout, opener = layout_from_message(request.layout, call.source)
    survey = open_survey([call.source(file) for file in request.files], layout, opener)
    findings = measure_shear_amplitudes(survey, options)
    return Outcome(findings, {"report.html": shear_report(findings, survey.name)})
