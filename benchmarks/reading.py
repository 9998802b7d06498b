"""Time and memory to index and stream a nine-component VSP of 0.2 and 2 GB, beside segyio doing the same reads."""

import json
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
import segyio

from birefringe.formats.recordings import open_survey
from birefringe.formats.segy.writer import encode_survey
from birefringe.formats.source import FileSource
from birefringe.survey.gather import Gather, Records
from birefringe.survey.geometry import Geometry

LEVELS, SAMPLES, RECORDS_AT_ONCE = 12, 400, 120
HEADER_FIELDS = (29, 41, 49, 69, 71, 73, 77, 81, 85, 109, 217)


def write_vsp(path: Path, shots: int) -> None:
    rng = np.random.default_rng(0)
    sources = np.repeat(rng.uniform(-3000, 3000, (shots, 3)) * [1, 1, 0], LEVELS, axis=0)
    geometry = Geometry(sources, np.tile(np.outer(1000 + 15 * np.arange(LEVELS), [0, 0, 1]), (shots, 1)))
    count = len(geometry)
    records = Records(geometry, np.ones((count, 3, 3), bool), geometry.azimuth, np.zeros(count), 0.002, SAMPLES)
    noise = rng.normal(size=(RECORDS_AT_ONCE, 3, 3, SAMPLES))
    with path.open("wb") as stream:
        stream.writelines(encode_survey(records, (Gather(records[rows], noise) for rows in batches(count))))


def batches(count: int) -> list[np.ndarray]:
    return np.split(np.arange(count), count // RECORDS_AT_ONCE)


def ours(path: Path) -> float:
    survey = open_survey(FileSource(path))
    return sum(float(survey.read(rows).traces[..., 7].sum()) for rows in batches(len(survey.records)))


def peer(path: Path) -> float:
    """Only the header fields and the samples: segyio makes no records and checks nothing."""
    step = 9 * RECORDS_AT_ONCE
    with segyio.open(path, ignore_geometry=True) as file:
        for field in HEADER_FIELDS:
            file.attributes(field)[:]
        blocks = (file.trace.raw[first : first + step] for first in range(0, file.tracecount, step))
        return sum(float(block[:, 7].sum(dtype=float)) for block in blocks)


def timed(read: Callable[[Path], float], path: Path) -> tuple[float, float]:
    start = time.process_time()
    total = read(path)
    return total, time.process_time() - start


def measure() -> dict:
    result: dict = {}
    for name, shots in (("small", 1_000), ("large", 10_000)):
        with tempfile.TemporaryDirectory() as folder:
            write_vsp(path := Path(folder) / "vsp.sgy", shots)
            (total, seconds), (peer_total, peer_seconds) = timed(ours, path), timed(peer, path)
            assert np.isclose(total, peer_total), "the readers disagree"
            tracemalloc.start()
            ours(path)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            size = {"gigabytes": path.stat().st_size / 1e9, "traces": 9 * LEVELS * shots}
        result[name] = size | {"cpu_s": seconds, "segyio_cpu_s": peer_seconds, "peak_megabytes": peak / 1e6}
    return result | {"ratio": result["large"]["segyio_cpu_s"] / result["large"]["cpu_s"]}


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
