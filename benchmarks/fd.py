"""Finite differences on 128³ cells with 21 constants in layers, against the same scheme in Devito."""

import json
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

from birefringe.elastic.stiffness import axis_frame, rotate, transversely_isotropic
from birefringe.execution import ThreadExecutor
from birefringe.survey.model import EarthModel
from birefringe.waves.fd.grid import Grid
from birefringe.waves.fd.pulse import Pulse
from birefringe.waves.fd.scheme import Scheme
from birefringe.waves.fd.solver import Wavefield
from birefringe.waves.fd.stencils import Stencils
from birefringe.waves.wavelets import Ricker

ROOT = Path(__file__).resolve().parents[1]
SIDE, STEPS, REPEATS = 128, 30, 5
PULSE = Pulse.of(Ricker(2000, 6e-4))
# A step must read two fields of three float32 components, and write two.
BYTES_PER_CELL = 48


def layered_cube():
    """A model of four tilted layers, and a grid of SIDE³ cells over it."""
    medium = transversely_isotropic(9.2, 3.27, 7.67, 2.56, 3.07)
    stiffness = np.array([rotate(medium * (1 + 0.1 * n), axis_frame(30 + 40 * n, 60 - 12 * n)) for n in range(4)])
    model = EarthModel(np.array([2.0, 3.9, 5.5]), stiffness, np.array([2000.0, 2100, 2150, 2300]))
    frequencies, share = PULSE.power
    stencils = Stencils(2 * np.pi * frequencies * 0.06 / 1130, share)
    scheme = Scheme(0.06, 1e-5, stencils, absorber=14, top=0.0, planes=SIDE)
    return model, Grid(scheme, (0.0, 0.0), SIDE, SIDE, absorber_x=14)


def starting_field():
    """Smooth noise that reaches into the absorbing zone, but not to the edge."""
    noise = gaussian_filter(np.random.default_rng(0).normal(size=(3, SIDE, SIDE, SIDE)), (0, 1.5, 1.5, 1.5))
    fade = np.clip((SIDE / 2 - 10 - np.abs(np.arange(SIDE) - SIDE / 2 + 2)) / 6, 0, 1) ** 2
    return (noise * fade[:, None, None] * fade[:, None] * fade).astype(np.float32)


def run_ours(grid, medium, start, threads):
    field = Wavefield(grid, medium, threads=ThreadExecutor(threads))
    field.advance(2)  # compiles, and touches every page
    for values in field.fields[:2]:
        grid.view(values)[:] = start[..., : grid.view(values).shape[-1]]
    before = time.perf_counter()
    field.advance(2 + STEPS)
    return time.perf_counter() - before, grid.view(field.displacement)


def memory_bandwidth(threads):
    """Bytes a second read and written by ``a += b`` on arrays far larger than any cache."""
    pairs, executor = np.ones((threads, 2, 2**26), dtype=np.float32), ThreadExecutor(threads)
    times = []
    for _ in range(REPEATS):
        before = time.perf_counter()
        list(executor.map(lambda _, pair: np.add(pair[0], pair[1], out=pair[0]), None, pairs))
        times.append(time.perf_counter() - before)
    return 1.5 * pairs.nbytes / min(times)


def compare(peer, folder, grid, medium, start, threads):
    """The best times of both sides, run in turn so that they meet the same load."""
    ours, theirs = [], []
    for _ in range(REPEATS):
        print(threads, file=peer.stdin, flush=True)
        theirs.append(json.loads(peer.stdout.readline()))
        seconds, displacement = run_ours(grid, medium, start, threads)
        ours.append(seconds)
    reference = np.load(folder / "devito.npy")[..., : displacement.shape[-1]]
    difference = float(np.linalg.norm(displacement - reference) / np.linalg.norm(reference))
    assert difference < 1e-4, f"the two wavefields differ by {difference:.2g}"
    best = min(theirs, key=lambda run: run["seconds"])
    rate, bandwidth = STEPS * SIDE**3 / min(ours), memory_bandwidth(threads)
    return {
        "ratio": best["seconds"] / min(ours),
        "seconds": min(ours),
        "devito_seconds": best["seconds"],
        "devito_block": best["block"],
        "million_cells_per_second": rate / 1e6,
        "memory_gb_per_second": bandwidth / 1e9,
        "share_of_memory_bandwidth": rate * BYTES_PER_CELL / bandwidth,
        "relative_difference": difference,
    }


def measure() -> dict:
    (model, grid), start = layered_cube(), starting_field()
    medium, stencils, (x, y, z) = grid.scheme.medium(model), grid.scheme.stencils, grid.axes
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        weights = {"slope": stencils.slope, "midpoint": stencils.midpoint}
        np.savez(folder / "problem.npz", start=start, medium=medium, x=x.T, y=y, z=z, steps=STEPS, **weights)
        command = [ROOT / ".peers/bin/python", ROOT / "benchmarks/peers/fd_devito.py", folder]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as peer:
            one, two = (compare(peer, folder, grid, medium, start, threads) for threads in (1, 2))
    return {"ratio": min(one["ratio"], two["ratio"]), "one_thread": one, "two_threads": two}


if __name__ == "__main__":
    print(json.dumps(measure(), indent=1))
