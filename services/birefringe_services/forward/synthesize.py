"""ForwardService.Synthesize."""

import shutil
from pathlib import Path
from typing import Any

from birefringe import limits
from birefringe.errors import LimitError
from birefringe.findings import Findings
from birefringe.formats.job import parse_model
from birefringe.formats.segy.writer import encode_survey
from birefringe.formats.tables import read_geometry
from birefringe.v1.synth_pb2 import SynthesizeRequest
from birefringe.waves.shooting import Noise, SyntheticSurvey
from birefringe.waves.synthesis import Recording, check_geometry, records_of
from birefringe.waves.wavelets import Ricker
from birefringe_services.runtime.call import Call, Outcome


def handle(request: SynthesizeRequest, call: Call) -> Outcome:
    model = parse_model(request.model.text, request.model.name)
    source = call.source(request.geometry)
    geometry = read_geometry(source)
    check_geometry(model, geometry, source.name)
    kind: Any = request.source or "forces"
    azimuth = request.inline_azimuth if request.HasField("inline_azimuth") else None
    wavelet = Ricker(request.ricker_hz, request.peak_ms / 1e3)
    recording = Recording(wavelet, request.dt_ms / 1e3, request.samples, kind, azimuth)
    traces = len(geometry) * recording.shots * 3
    _check_room(traces * (240 + 4 * recording.samples), call.scratch, source.name)
    noise = Noise(request.noise, request.seed)
    survey = SyntheticSurvey(request.method, model, geometry, recording, noise, call.context)

    path = call.scratch / "synthetic.sgy"
    with path.open("wb") as stream:
        stream.writelines(encode_survey(records_of(geometry, recording), survey, _notes(request)))
    summary = {"method": request.method, "pairs": len(geometry), "traces": traces, "samples": recording.samples}
    return Outcome(Findings(summary | {"bytes": path.stat().st_size}, warnings=survey.warnings), {path.name: path})


def _check_room(size: int, folder: Path, where: str) -> None:
    limits.check(size, limits.MAX_FILE_BYTES, "bytes of SEG-Y", where, "use fewer pairs or samples")
    free = shutil.disk_usage(folder).free
    if size > free:
        raise LimitError(
            f"{where}: the survey would take {size / 1e9:,.1f} GB and the scratch disk has {free / 1e9:,.1f} GB free; "
            "use fewer pairs or samples"
        )


def _notes(request: SynthesizeRequest) -> list[str]:
    source = "AN EXPLOSION OF 1 N M" if request.source == "explosion" else "1 N POINT FORCES"
    return [
        f"SYNTHETIC DISPLACEMENT IN METRES FOR {source}, BY {request.method.upper()}",
        f"{request.ricker_hz:g} HZ RICKER WAVELET, PEAK AT {request.peak_ms:g} MS",
        f"NOISE {request.noise:g} OF EACH RECORD'S PEAK, SEED {request.seed}" if request.noise else "NO NOISE",
    ]
