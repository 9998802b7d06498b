"""SplittingService.DescribeFile."""

from birefringe.formats.describe import describe
from birefringe.v1.info_pb2 import DescribeFileRequest, DescribeFileResponse
from birefringe.wire.layout import layout_from_message
from birefringe.wire.messages import findings_to_message
from birefringe_services.runtime.call import Call


def handle(request: DescribeFileRequest, call: Call) -> DescribeFileResponse:
    layout, opener = layout_from_message(request.layout, call.source)
    findings, job_text = describe([call.source(file) for file in request.files], layout, opener)
    return DescribeFileResponse(findings=findings_to_message(findings), job_text=job_text)
