"""ForwardService.ComputeMoveout."""

from typing import Annotated

import numpy as np
from pydantic import Field

from birefringe import limits
from birefringe.errors import InputError
from birefringe.findings import Findings
from birefringe.formats.job import parse_model
from birefringe.formats.segy.file import SegyFile
from birefringe.formats.segy.writer import encode_like
from birefringe.processing.moveout_correction import check_offsets, correct_moveout
from birefringe.rays.moveout import Method, Moveout
from birefringe.schema import Schema
from birefringe.v1.walkaway_pb2 import ComputeMoveoutRequest
from birefringe.wire.messages import options_from_message
from birefringe_services.runtime.call import Call, Outcome


class _Options(Schema):
    depths_m: tuple[Annotated[float, Field(gt=0)], ...] = ()
    offsets_m: tuple[float, ...] = ()
    method: Method = "exact"
    max_stretch: float = Field(0.5, gt=0)


def handle(request: ComputeMoveoutRequest, call: Call) -> Outcome:
    given = {key: value for key, value in options_from_message(request).items() if key in _Options.model_fields}
    options, model = _Options.parse(given, "moveout"), parse_model(request.model.text, request.model.name)
    moveout = Moveout(model, request.model.name)
    if request.HasField("gather"):
        file, path = SegyFile(call.source(request.gather)), call.scratch / "corrected.sgy"
        warnings = tuple(check_offsets(file))
        blocks = correct_moveout(file, moveout, options.method, options.max_stretch, call.context)
        with path.open("wb") as stream:
            stream.writelines(encode_like(file, blocks, [f"P-wave moveout removed ({options.method})"]))
        return Outcome(
            Findings({"traces": file.traces, "method": options.method}, warnings=warnings), {path.name: path}
        )
    depths = np.array(options.depths_m or model.interfaces, dtype=float)
    if not depths.size:
        raise InputError(f"{request.model.name}: one layer has no reflector; give the depths of some")
    offsets = np.array(options.offsets_m or np.linspace(0, 2 * depths.max(), 11), dtype=float)
    limits.check(depths.size * offsets.size, limits.MAX_TABLE_ROWS, "pairs of depth and offset", "moveout")
    return Outcome(Findings(tables={"moveout": moveout.table(depths, offsets)}), {})
