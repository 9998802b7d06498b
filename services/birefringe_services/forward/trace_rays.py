"""ForwardService.TraceRays."""

import numpy as np

from birefringe import limits
from birefringe.arrays import Table
from birefringe.findings import Findings
from birefringe.formats.job import parse_template
from birefringe.formats.tables import read_geometry
from birefringe.rays.trace import trace_rays
from birefringe.survey.geometry import Geometry
from birefringe.survey.model import EarthModel
from birefringe.v1.rays_pb2 import TraceRaysRequest, TraceRaysResponse
from birefringe.wire.messages import findings_to_message
from birefringe_services.runtime.call import Call

MAX_PAIRS = 500_000  # their answer must fit in one message
_PAIRS_PER_TASK = 20_000


def handle(request: TraceRaysRequest, call: Call) -> TraceRaysResponse:
    template = parse_template(request.model.text, request.model.name)
    geometry = read_geometry(call.source(request.geometry))
    limits.check(len(geometry), MAX_PAIRS, "pairs", request.geometry.name, "trace them in parts")
    parts = (geometry[first : first + _PAIRS_PER_TASK] for first in range(0, len(geometry), _PAIRS_PER_TASK))
    tables, doubtful = zip(*call.context.executor.map(_trace, template.model(), parts), strict=True)
    table = geometry.to_table() | {column: np.concatenate([part[column] for part in tables]) for column in tables[0]}
    warnings = template.cautions()
    if missing := int(np.isnan(table["p_ms"] + table["s1_ms"] + table["s2_ms"]).sum()):
        warnings.append(f"No direct ray was found for some wave of {missing} pairs; their times are left empty.")
    if sum(doubtful):
        warnings.append(f"{sum(doubtful)} shear rays pass through a conical point, where their times are approximate.")
    return TraceRaysResponse(findings=findings_to_message(Findings(tables={"rays": table}, warnings=tuple(warnings))))


def _trace(model: EarthModel, geometry: Geometry) -> tuple[Table, int]:
    rays = trace_rays(model, geometry)
    return rays.to_table(), int(rays.singular.sum())
