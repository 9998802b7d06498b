"""100 windows × 180 azimuths × 50 lags, with errors and clustering, on one thread: ours against swspy's."""

import json
import os
import subprocess
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from birefringe.angles import axis_difference
from birefringe.splitting import methods
from birefringe.splitting.measurement import Arrivals
from birefringe.waves.wavelets import ricker

HERE = Path(__file__).parent
DT, SAMPLES, ONSET, MAX_DELAY = 0.001, 1001, 0.5, 0.05
AZIMUTH, DELAY, POLARIZATION = 37.0, 0.02, 80.0


def _record() -> np.ndarray:
    """North, east and up."""
    fast, slow = (ricker(np.arange(SAMPLES) * DT - ONSET - 0.04 - late, 20.0) for late in (0, DELAY))
    share = np.radians(POLARIZATION - AZIMUTH)
    motion = (np.cos(share) * fast + 1j * np.sin(share) * slow) * np.exp(1j * np.radians(AZIMUTH))
    return np.array([motion.real, motion.imag, 0 * fast]) + np.random.default_rng(0).normal(0, 0.02, (3, SAMPLES))


def _peer(record: np.ndarray) -> dict:
    work = dict(zip(("north", "east", "up"), record.tolist(), strict=True), dt=DT, onset=ONSET, max_delay=MAX_DELAY)
    one_thread = dict.fromkeys(("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    command = [HERE.parent / ".peers/bin/python", HERE / "peers/splitting_swspy.py"]
    run = subprocess.run(
        command, input=json.dumps(work), stdout=subprocess.PIPE, text=True, check=True, env=os.environ | one_thread
    )
    return json.loads(run.stdout.splitlines()[-1])


def measure() -> dict:
    record, times = _record(), []
    with threadpool_limits(1):
        for _ in range(30):
            began = time.process_time()
            # The trial windows about this one average 450 samples, as swspy's do.
            arrival = Arrivals.of(record[None, None, :2], DT, ONSET - 0.15, ONSET + 0.25, MAX_DELAY)
            ours = methods.measure(arrival, "eigenvalue", cluster=True)
            times.append(time.process_time() - began)
    peer = _peer(record)
    # swspy's lags come in steps of two samples.
    if (
        abs(axis_difference(ours.fast_azimuth[0], peer["fast_azimuth_deg"])) > 2
        or abs(ours.delay[0] - peer["delay_s"]) > 2 * DT
    ):
        raise RuntimeError(f"the answers differ: {ours.to_table()} against {peer}")
    return {
        "ratio": peer["seconds"] / min(times),
        "birefringe_s": min(times),
        "swspy_s": peer["seconds"],
        "fast_azimuth_deg": {"birefringe": ours.fast_azimuth[0], "swspy": peer["fast_azimuth_deg"], "true": AZIMUTH},
        "delay_s": {"birefringe": ours.delay[0], "swspy": peer["delay_s"], "true": DELAY},
    }


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
