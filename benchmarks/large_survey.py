"""An azimuthal VSP of 2 GB, and one a tenth the size, through `birefringe run` and four separate services.

Time should grow no faster than size, and no service should ever hold 1 GB. Give a size in GB to try another.
It needs Linux, and three times the survey's size of temporary disk.
"""

import json
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from birefringe.angles import axis_difference
from birefringe.formats.job import parse_model
from birefringe.formats.segy.writer import encode_survey
from birefringe.survey.gather import Gather
from birefringe.waves.synthesis import Recording, records_of
from birefringe.waves.wavelets import Ricker
from birefringe_services.runtime.settings import SERVICES
from tests.cluster.processes import Deployment, cpu_seconds
from tests.vsp import surveys

DEPTHS, SAMPLES, SHOTS_AT_ONCE = 600 + 10 * np.arange(32), 750, 8
TRUTH = {"strike": 65, "dip": 80, "fracturing": 0.05}
JOB = (
    "[unknowns]\nstrike = { min = 0, max = 180 }\ndip = { min = 45, max = 135 }\nfracturing = { min = 0, max = 0.12 }\n"
    + surveys.rock('"strike"', '"dip"', '"fracturing"')
    + '[[data]]\nkind = "vsp"\nfile = "survey.sgy"\n'
)


def make_job(folder: Path, gigabytes: float) -> Path:
    """Shots on a spiral round the well, nine components, a tool that spins between levels, and 2% noise."""
    count = max(round(gigabytes * 1e9 / (len(DEPTHS) * 9 * (240 + 4 * SAMPLES))), 4)
    shots = [(150 + 200 * shot / count, 137.508 * shot) for shot in range(count)]
    earth, noise = parse_model(surveys.rock(*TRUTH.values())), np.random.default_rng(1)

    def gathers() -> Iterator[Gather]:
        for first in range(0, count, SHOTS_AT_ONCE):
            gather = surveys.record(
                earth, surveys.layout(shots[first : first + SHOTS_AT_ONCE], DEPTHS), samples=SAMPLES
            )
            yield surveys.noisy(surveys.spun(gather, np.random.default_rng(0))[0], 0.02, noise, white=True)

    records = records_of(surveys.layout(shots, DEPTHS), Recording(Ricker(surveys.FREQUENCY, 0), surveys.DT, SAMPLES))
    with (folder / "survey.sgy").open("wb") as stream:
        stream.writelines(encode_survey(records, gathers()))
    (folder / "job.toml").write_text(JOB)
    return folder / "job.toml"


def peak_megabytes(pid: int) -> int:
    return int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) * 1024 // 10**6


def solve(gigabytes: float) -> dict:
    """Run one survey on new services, so that the peaks of memory are its own."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        job = make_job(folder, gigabytes)
        with Deployment(folder, {"BIREFRINGE_DATA_DIR": str(folder / "storage")}) as deployment:
            deployment.start()
            services = {service: getattr(deployment, service) for service in SERVICES}
            started = time.perf_counter()
            client = deployment.command("run", job, "--out", folder / "out")
            assert client.child.wait() == 0, client.log.read_text()
            seconds = time.perf_counter() - started
            peaks = {service: peak_megabytes(process.child.pid) for service, process in services.items()}
            cpu = {service: round(cpu_seconds(process.family()), 1) for service, process in services.items()}
        best = {
            key: found["best"]
            for key, found in json.loads((folder / "out/result.json").read_text())["unknowns"].items()
        }
        size = (folder / "survey.sgy").stat().st_size
    assert abs(axis_difference(best["strike"], TRUTH["strike"])) < 1 and abs(best["dip"] - TRUTH["dip"]) < 2, best
    return {
        "gigabytes": round(size / 1e9, 3),
        "seconds": round(seconds, 1),
        "cpu_s": cpu,
        "peak_mb": peaks,
        "best": best,
    }


def measure(gigabytes: float = 2.0) -> dict:
    solve(0.002)  # compiles the kernels, if they are not cached yet
    small, large = solve(gigabytes / 10), solve(gigabytes)
    return {
        "time_growth": round(large["seconds"] / small["seconds"], 2),
        "size_growth": round(large["gigabytes"] / small["gigabytes"], 2),
        "largest_peak_mb": max(large["peak_mb"].values()),
        "small": small,
        "large": large,
    }


if __name__ == "__main__":
    print(json.dumps(measure(*map(float, sys.argv[1:2])), indent=2))
