import numpy as np
import pytest

from birefringe.angles import unit_vectors
from birefringe.elastic.christoffel import plane_waves
from birefringe.elastic.stiffness import axis_frame, isotropic, rotate, transversely_isotropic
from birefringe.elastic.thomsen import from_thomsen
from tests.elastic.reference import ROCKS, eigh_waves, phase_speed, random_triclinic


def random_normals(rng, count=300):
    normals = rng.normal(size=(count, 3))
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


def test_a_batch_of_triclinic_media_agrees_with_lapack():
    rng = np.random.default_rng(1)
    media, normals = np.array([random_triclinic(rng, 1.5) for _ in range(4)]), random_normals(rng)
    waves = plane_waves(media, np.full(4, 2400), 3 * normals)
    for index, medium in enumerate(media):
        speed, polarization, group = eigh_waves(medium, 2400, normals)
        np.testing.assert_allclose(waves.phase[index], speed, rtol=1e-12)
        np.testing.assert_allclose(waves.group[index], group, atol=1e-6)
        np.testing.assert_allclose(np.abs(np.sum(waves.polarization[index] * polarization, axis=-1)), 1, atol=1e-12)


@pytest.mark.parametrize("name", ["Mesaverde clayshale", "Green River shale"])
def test_speeds_are_thomsens_exact_ones(name):
    vp, vs, *anisotropy = ROCKS[name]
    angles = np.arange(91.0)
    waves = plane_waves(from_thomsen(vp, vs, 2400, *anisotropy), 2400, unit_vectors(25, angles))
    exact = np.array([phase_speed(ROCKS[name], wave, np.radians(angles)) for wave in ("P", "SV", "SH")]).T
    np.testing.assert_allclose(waves.phase, np.sort(exact)[:, ::-1], rtol=1e-11)


@pytest.mark.parametrize(
    "medium",
    [
        isotropic(3000, 1500, 2000),
        from_thomsen(3000, 1500, 2000, 0.2, 0.1, 0.1),
        transversely_isotropic(20, 1, 5, 5, 6),  # all three waves coincide along the axis
        transversely_isotropic(20, 1, 3, 5, 6),  # the shear pair outruns P along the axis
    ],
)
def test_singular_directions_give_an_orthonormal_set(medium):
    normals = unit_vectors(40, [0, 1e-9, 1e-5, 30, 90, 180])
    waves = plane_waves(medium, 2000, normals)
    np.testing.assert_allclose(waves.phase, eigh_waves(medium, 2000, normals)[0], rtol=1e-12)
    np.testing.assert_allclose(waves.polarization @ waves.polarization.swapaxes(1, 2), [np.eye(3)] * 6, atol=1e-12)
    np.testing.assert_allclose(np.einsum("nwi,ni->nw", waves.group, normals), waves.phase, rtol=1e-12)


def test_turning_the_medium_turns_the_waves():
    rng = np.random.default_rng(2)
    medium, normals, turn = random_triclinic(rng), random_normals(rng), axis_frame(31, 57, 112)
    turned = plane_waves(rotate(medium, turn), 2400, normals @ turn.T)
    np.testing.assert_allclose(turned.group, plane_waves(medium, 2400, normals).group @ turn.T, atol=1e-6)
