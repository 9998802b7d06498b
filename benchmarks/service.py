"""Splitting in 1,000 shot gathers through gRPC and storage, against the library called directly.

The service's time includes uploading the survey, queueing the operation, storing its result and reading that back.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from birefringe.arrays import Table
from birefringe.client import Client
from birefringe.execution import Context, ThreadExecutor
from birefringe.formats.source import FileSource, MemorySource, folder_opener
from birefringe.formats.tables import write_csv
from birefringe.splitting.workflow import SplitOptions, split
from birefringe.survey.geometry import Geometry
from birefringe.v1.split_pb2 import SplitRequest
from birefringe.v1.synth_pb2 import SynthesizeRequest
from birefringe.wire.messages import read_text_file
from birefringe_services.runtime.embedded import embedded_client

GATHERS, LEVELS, SAMPLES, REPEATS = 1000, 8, 400, 5
MODEL = Path(__file__).resolve().parents[1] / "examples" / "clients" / "model.toml"


def make_survey(path: Path, gathers: int) -> None:
    """Shots on a spiral round the well, each recorded on nine components at every level."""
    turn = np.arange(gathers)
    radius, azimuth = 100 + 250 * turn / gathers, 2.4 * turn
    shots = np.column_stack([radius * np.cos(azimuth), radius * np.sin(azimuth), np.zeros(gathers)]).round(1)
    levels = np.column_stack([np.zeros((LEVELS, 2)), 700 + 15 * np.arange(LEVELS)])
    geometry = Geometry(np.repeat(shots, LEVELS, axis=0), np.tile(levels, (gathers, 1)))
    recording = {"method": "rays", "ricker_hz": 35, "peak_ms": 40, "dt_ms": 2, "samples": SAMPLES, "noise": 0.01}
    with embedded_client() as client:
        table = client.upload(MemorySource("geometry.csv", write_csv(geometry.to_table()).encode()))
        result = client.run(SynthesizeRequest(model=read_text_file(MODEL), geometry=table, **recording))
        client.download(next(file for file in result.files if file.name.endswith(".sgy")), path)


def directly(path: Path) -> Table:
    context = Context(ThreadExecutor())
    return split([FileSource(path)], SplitOptions(), folder_opener(path.parent), context).tables["splitting"]


def through(client: Client, path: Path) -> Table:
    return client.findings(client.run(SplitRequest(files=[client.upload(path)]))).tables["splitting"]


def timed(work: Callable[[], Table]) -> tuple[Table, float, float]:
    """The answer, the seconds on the clock, and the seconds of CPU."""
    clock, cpu = time.perf_counter(), time.process_time()
    answer = work()
    return answer, time.perf_counter() - clock, time.process_time() - cpu


def help_seconds() -> float:
    started = time.perf_counter()
    subprocess.run([Path(sys.executable).with_name("birefringe"), "--help"], check=True, capture_output=True)
    return time.perf_counter() - started


def measure() -> dict:
    library, service = [], []
    with tempfile.TemporaryDirectory() as folder:
        small, survey = Path(folder, "small.sgy"), Path(folder, "survey.sgy")
        make_survey(small, 10)
        make_survey(survey, GATHERS)
        directly(small)  # loads the kernels
        for _ in range(REPEATS):
            expected, *seconds = timed(lambda: directly(survey))
            library.append(seconds)
            with embedded_client() as client:  # new storage each time, so the survey is really sent
                found, *seconds = timed(lambda: through(client, survey))
            service.append(seconds)
            np.testing.assert_equal(found, expected)
        megabytes = survey.stat().st_size / 1e6
    (library_s, library_cpu_s), (service_s, service_cpu_s) = np.min([library, service], axis=1).tolist()
    return {
        "ratio": library_s / service_s,
        "library_s": library_s,
        "service_s": service_s,
        "library_cpu_s": library_cpu_s,
        "service_cpu_s": service_cpu_s,
        "records": GATHERS * LEVELS,
        "megabytes": megabytes,
        "help_s": min(help_seconds() for _ in range(5)),
    }


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
