"""The peak memory of a worker that computes one shot's gradient on 128³ cells over 1,000 steps."""

import json
import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.fd import PULSE, SIDE, layered_cube
from birefringe.waves.fd.adjoint import gradient_bytes, misfit_gradient
from birefringe.waves.fd.clock import Clock, Sampling
from birefringe.waves.fd.grid import Shot
from birefringe.waves.fd.solver import Simulation

STEPS, LIMIT_GB = 1000, 2.0


def one_gradient():
    model, cube = layered_cube()
    scheme = cube.scheme
    corners = scheme.spacing * np.array([[0, 0, 17], [92.5, 96.5, 110], [0, 96.5, 60]])
    duration = (STEPS - Clock(PULSE, scheme.dt, 0).steps) * scheme.dt + PULSE.start
    sampling = Sampling(np.zeros(3), duration / 599, 600)
    shot = Shot(corners.mean(axis=0), np.array([1.0, 0, 0]), corners, np.eye(3), sampling)
    simulation = Simulation(scheme, scheme.medium(model), shot, PULSE)
    grid, clock = simulation.grid, simulation.clock
    assert (grid.cells, clock.steps) == (SIDE**3, STEPS), (grid.size, clock.steps)

    before = time.process_time()
    energy, gradient = misfit_gradient(simulation, lambda traces: (np.sum(traces**2), 2 * traces))
    # Scaling every stiffness and density together divides the traces by the same factor, which checks the gradient.
    products = gradient * simulation.medium
    scaling = (products[:, :-2].sum() - products[:, -2:].sum()) / (-2 * energy)
    assert abs(scaling - 1) < 0.01, scaling
    return {
        "peak_gb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9,
        "estimated_gb": gradient_bytes(grid, clock.steps // clock.stride + 1) / 1e9,
        "cpu_seconds": time.process_time() - before,
        "scaling_check": scaling,
    }


def measure() -> dict:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as worker:
        result = worker.submit(one_gradient).result()
    assert result["peak_gb"] < LIMIT_GB, result
    return result


if __name__ == "__main__":
    print(json.dumps(measure(), indent=1))
