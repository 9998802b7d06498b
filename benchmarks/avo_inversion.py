"""Pre-stack inversion of one sector: Birefringe against PyLops, on the same regularised problem, in CPU time."""

import json
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pylops
from pylops.avo.prestack import PrestackLinearModelling
from pylops.optimization.basic import cg
from scipy.linalg import cho_factor, cho_solve
from threadpoolctl import threadpool_limits

from birefringe.arrays import Array
from birefringe.avo.prestack import DAMPING, Inversion
from birefringe.avo.wavelet import Wavelet
from birefringe.waves.wavelets import ricker

INCIDENCES = np.array([5.0, 14, 23, 32, 41, 50])
DT, K, RICKER_HZ = 0.002, 0.25, 30.0
# ln P impedance, ln Vp/Vs and ln density from PyLops's ln Vp, ln Vs and ln density.
TO_UNKNOWNS = np.array([[1.0, 0, 1], [1, -1, 0], [0, 0, 1]])


def our_inversion(samples: int) -> Inversion:
    return Inversion(INCIDENCES, [Wavelet(ricker_hz=RICKER_HZ)] * len(INCIDENCES), samples, DT, K, DAMPING)


def peer_modelling(samples: int, explicit: bool = False) -> Any:
    """From (samples, 3) to (samples, angles); the explicit matrix has both the other way round."""
    wavelet = ricker(DT * np.arange(-25, 26), RICKER_HZ)
    return PrestackLinearModelling(
        wavelet, INCIDENCES, float(np.sqrt(K)), samples, linearization="akirich", explicit=explicit
    )


def _prior(inversion: Inversion, samples: int) -> tuple[Array, Array]:
    """The penalty among the three unknowns, and along the trace."""
    among = np.abs(inversion.spectra).max() ** 2 * TO_UNKNOWNS.T @ np.diag(inversion.penalties) @ TO_UNKNOWNS
    slope = np.diff(np.eye(samples), axis=0)
    return among, slope.T @ slope + inversion.corner**2 * np.eye(samples)


def peer_iterative(inversion: Inversion, stacks: Array) -> Array:
    """Conjugate gradients on PyLops's operators, a trace at a time."""
    samples = stacks.shape[-1]
    modelling, among = peer_modelling(samples), _prior(inversion, samples)[0]
    slope = pylops.FirstDerivative((samples, 3), axis=0, kind="forward")
    mixing = pylops.FunctionOperator(lambda x: (x.reshape(-1, 3) @ among).ravel(), 3 * samples)
    normal = modelling.H @ modelling + slope.H @ mixing @ slope + float(inversion.corner) ** 2 * mixing
    found = []
    for trace in stacks.transpose(1, 2, 0):
        right = modelling.H @ trace.ravel()
        found.append(cg(normal, right, np.zeros_like(right), niter=5000, tol=1e-9 * right @ right)[0].reshape(-1, 3))
    return np.einsum("pq,tsq->pts", TO_UNKNOWNS, found)


def peer_dense(inversion: Inversion, stacks: Array) -> Array:
    """PyLops's explicit matrix, with the normal equations factorised once for all traces."""
    traces, samples = stacks.shape[1:]
    matrix = peer_modelling(samples, explicit=True).A
    factor = cho_factor(matrix.T @ matrix + np.kron(*_prior(inversion, samples)))
    found = cho_solve(factor, matrix.T @ stacks.transpose(0, 2, 1).reshape(-1, traces))
    return np.einsum("pq,qst->pts", TO_UNKNOWNS, found.reshape(3, samples, traces))


def ours(stacks: Array) -> Array:
    inversion = our_inversion(stacks.shape[-1])
    flat = np.array([0, -np.log(K) / 2, 0])[:, None, None]
    return np.concatenate(
        [inversion.solve(block, flat) - flat for block in np.array_split(stacks, 1 + stacks.shape[1] // 50, 1)], 1
    )


def random_stacks(traces: int, samples: int) -> Array:
    """(angles, traces, samples), quiet at both ends, where the two sides treat the trace differently."""
    model = np.random.default_rng(0).normal(0, 0.05, (traces, samples, 3))
    model[:, : samples // 4] = model[:, -samples // 4 :] = 0
    modelling = peer_modelling(samples)
    return np.array([(modelling @ trace.ravel()).reshape(samples, -1) for trace in model]).transpose(2, 0, 1).copy()


def _timed(work: Callable[[], Array]) -> tuple[Array, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def measure(traces: int = 4000, samples: int = 750) -> dict[str, Any]:
    """Times are milliseconds a trace, with each side's factorisation included."""
    stacks, inversion = random_stacks(traces, samples), our_inversion(samples)
    with threadpool_limits(1):
        found, seconds = _timed(lambda: ours(stacks))
        dense, dense_seconds = _timed(lambda: peer_dense(inversion, stacks))
        iterative, iterative_seconds = _timed(lambda: peer_iterative(inversion, stacks[:, :4]))
    difference = max(np.abs(found - dense).max(), np.abs(found[:, :4] - iterative).max()) / np.abs(found).max()
    if difference > 0.01:
        raise AssertionError(f"the inversions differ by {difference:.1%}")
    times = {"pylops_iterative_ms": 1e3 * iterative_seconds / 4, "pylops_dense_ms": 1e3 * dense_seconds / traces}
    own = 1e3 * seconds / traces
    return {
        "traces": traces,
        "samples": samples,
        "birefringe_ms": own,
        **times,
        "ratio": min(times.values()) / own,
        "difference": difference,
    }


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
