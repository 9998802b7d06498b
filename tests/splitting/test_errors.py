"""Stated errors hold the truth as often as they claim."""

import numpy as np
import pytest

from birefringe.angles import axis_difference
from birefringe.splitting.methods import METHODS, measure
from tests.splitting.synthetic import arrivals_beneath

TRIALS = 500


def coverage(method, noise, coloured):
    """The shares of trials within one and within 1.96 standard errors: [[azimuth, delay], [azimuth, delay]]."""
    rng = np.random.default_rng(5)
    azimuth, delay = rng.uniform(25, 65, TRIALS) + rng.choice([0, 90], TRIALS), rng.uniform(0.008, 0.02, TRIALS)
    stacks = [[layer] for layer in zip(azimuth, delay, strict=True)]
    found = measure(arrivals_beneath(stacks, noise=noise, sources=METHODS[method].sources, coloured=coloured), method)
    misses = np.abs(
        [
            axis_difference(found.fast_azimuth, azimuth) / found.fast_azimuth_error,
            (found.delay - delay) / found.delay_error,
        ]
    )
    return np.array([np.mean(misses <= width, axis=1) for width in (1, 1.96)])


@pytest.mark.parametrize("method", ["alford", "eigenvalue"])
@pytest.mark.parametrize(("noise", "coloured"), [(0.02, False), (0.1, False), (0.02, True), (0.05, True)])
def test_errors_cover_the_truth_at_their_stated_rate(method, noise, coloured):
    np.testing.assert_allclose(coverage(method, noise, coloured), [[0.683] * 2, [0.95] * 2], atol=0.05)


@pytest.mark.parametrize("method", ["independent", "ltt", "transverse", "correlation", "dts"])
def test_the_other_methods_have_honest_errors_too(method):
    np.testing.assert_allclose(coverage(method, 0.04, False), [[0.683] * 2, [0.95] * 2], atol=0.07)
