import numpy as np
import pytest

from benchmarks import avo_inversion as peer
from birefringe.avo.prestack import Inversion, convolve, low_frequencies
from birefringe.avo.wavelet import Wavelet
from birefringe.errors import InputError
from birefringe.waves.wavelets import ricker

DT = 0.002


def test_the_forward_model_is_that_of_pylops():
    change = np.zeros((200, 3))
    change[60:140] = np.random.default_rng(0).normal(0, 1e-6, (80, 3))
    theirs = (peer.peer_modelling(200) @ change.ravel()).reshape(200, -1).T
    unknowns = peer.TO_UNKNOWNS @ (change + np.log([3000, 1500, 2300])).T
    ours = peer.our_inversion(200).predict(unknowns[:, None])[:, 0]
    np.testing.assert_allclose(ours, theirs, atol=1e-4 * np.abs(theirs).max())


@pytest.mark.filterwarnings("ignore:A new implementation of convmtx")
def test_the_inversion_is_that_of_pylops():
    stacks = peer.random_stacks(2, 400)
    theirs = peer.peer_dense(peer.our_inversion(400), stacks)
    np.testing.assert_allclose(peer.ours(stacks), theirs, atol=0.003 * np.abs(theirs).max())


def earth(samples=600):
    """Bedding on a trend in which Vp/Vs falls from 2.8 to 1.7."""
    beds = np.repeat(np.random.default_rng(1).normal(size=(3, 1, samples // 6)), 6, axis=-1)
    trend = np.log(np.linspace([5e6, 2.8, 2200], [1e7, 1.7, 2200], samples)).T[:, None]
    return trend + np.array([0.04, 0.03, 0.0])[:, None, None] * beds


@pytest.mark.parametrize(("kept", "error"), [(slice(0, 600), 0.2), (slice(150, 450), 0.3)])
def test_vp_vs_comes_back_along_a_trend_and_in_a_cut_trace(kept, error):
    truth = earth()
    wavelets = [Wavelet(band=(6, high)) for high in (90, 85, 80, 70)]
    stacks = Inversion([5, 17, 29, 41], wavelets, 600, DT, 0.2, 0.08).predict(truth)[..., kept]
    inversion = Inversion([5, 17, 29, 41], wavelets, stacks.shape[-1], DT, 0.2, 0.08)
    background = low_frequencies(truth, DT, inversion.low_cut)[..., kept]
    found = inversion.solve(stacks - inversion.predict(background), background)
    wanted, got = (low_frequencies(each - background, DT, 35)[:2, 0, 50:-50] for each in (truth[..., kept], found))
    assert np.all(np.std(got - wanted, axis=1) < error * np.std(wanted, axis=1))


def test_a_sampled_wavelet_equals_the_one_it_was_sampled_from():
    times = np.arange(-80, 81.0)
    sampled = Wavelet(times_ms=tuple(times), amplitudes=tuple(ricker(times / 1e3, 25, peak=0.006)), scale=-2)
    delayed = -2 * Wavelet(ricker_hz=25).spectrum(256, DT) * np.exp(-2j * np.pi * np.fft.rfftfreq(256, DT) * 0.006)
    np.testing.assert_allclose(sampled.spectrum(256, DT), delayed, atol=1e-6)
    assert sampled.low_cut(DT) == pytest.approx(0.4816 * 25, abs=0.11)


def test_a_band_has_unit_height_and_half_amplitude_at_its_edges():
    spectrum = Wavelet(band=(6, 60)).spectrum(500, DT)
    assert np.fft.irfft(spectrum)[0] == pytest.approx(1, abs=1e-3)
    np.testing.assert_allclose(np.abs(spectrum[[0, 6, 60]] / spectrum[30]), [0, 0.5, 0.5], atol=1e-12)


def test_a_complex_coefficient_turns_the_phase():
    """With exp(−iωt), a small positive phase is a delay."""
    reflectivity = np.zeros(199, complex)
    reflectivity[100] = np.exp(0.9j)
    assert np.argmax(convolve(reflectivity, Wavelet(ricker_hz=15).spectrum(400, DT))) > 102


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ({}, "exactly one"),
        ({"band": [60, 6]}, "octave"),
        ({"times_ms": [0, 2, 5], "amplitudes": [1, 2, 1]}, "equal steps"),
        ({"times_ms": [10, 12, 14], "amplitudes": [1, 2, 1]}, "span zero"),
        ({"ricker_hz": 30, "scale": 0}, "zero throughout"),
        ({"band": [6, 240]}, "hold only 250 Hz"),
    ],
)
def test_a_bad_wavelet_is_refused(given, reason):
    with pytest.raises(InputError, match=reason):
        Wavelet.parse(given, "wavelet").spectrum(100, DT)
