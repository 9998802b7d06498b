"""Phase speeds, polarizations and group velocities along 100,000 triclinic directions, against batched `eigh`."""

import json
import timeit

import numpy as np

from birefringe.arrays import Array
from birefringe.elastic.christoffel import plane_waves
from birefringe.elastic.stiffness import GPA, isotropic, to_tensor

DIRECTIONS, DENSITY = 100_000, 2400.0


def with_eigh(stiffness: Array, normals: Array) -> tuple[Array, Array, Array]:
    """The peer, with both contractions as matrix products, which is NumPy's fastest way."""
    tensor = to_tensor(stiffness).transpose(0, 2, 1, 3).reshape(9, 9) * GPA / DENSITY
    squares, vectors = np.linalg.eigh(
        ((normals[:, :, None] * normals[:, None]).reshape(-1, 9) @ tensor.T).reshape(-1, 3, 3)
    )
    speeds, polarization = np.sqrt(squares[:, ::-1]), vectors.swapaxes(1, 2)[:, ::-1]
    flux = ((polarization[..., None] * polarization[:, :, None]).reshape(-1, 9) @ tensor).reshape(-1, 3, 3, 3)
    return speeds, polarization, np.einsum("nwjl,nl->nwj", flux, normals) / speeds[..., None]


def measure() -> dict[str, float]:
    random = np.random.default_rng(0)
    noise, normals = random.normal(size=(6, 6)), random.normal(size=(DIRECTIONS, 3))
    stiffness = isotropic(3500, 2000, DENSITY) + (noise + noise.T) / 2
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    ours, (speeds, polarization, group) = plane_waves(stiffness, DENSITY, normals), with_eigh(stiffness, normals)
    np.testing.assert_allclose(ours.phase, speeds, rtol=1e-12)
    np.testing.assert_allclose(ours.group, group, atol=1e-5)
    np.testing.assert_allclose(np.abs(np.sum(ours.polarization * polarization, axis=-1)), 1, atol=1e-12)
    seconds = min(timeit.repeat(lambda: plane_waves(stiffness, DENSITY, normals), number=1, repeat=20))
    peer = min(timeit.repeat(lambda: with_eigh(stiffness, normals), number=1, repeat=20))
    return {"ratio": peer / seconds, "seconds": seconds, "peer_seconds": peer}


if __name__ == "__main__":
    print(json.dumps(measure()))
