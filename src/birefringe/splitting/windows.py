"""Arrivals cut to their windows and cleared of the noise above the signal's band, ready for an estimator."""

from dataclasses import dataclass, replace

import numpy as np

from birefringe.angles import wrap_axis
from birefringe.arrays import Array, Table
from birefringe.jit import kernel_with
from birefringe.splitting.measurement import Arrivals, Splitting

TAPS = 12  # of the polynomial that interpolates between samples
MARGIN = TAPS // 2 + 2  # samples kept either side of all that a search reads
SPECTRUM_SHARES = 32
NO_AZIMUTH = 180 / np.sqrt(12)  # the standard error of an axis of which nothing is known


@dataclass(frozen=True, eq=False)
class Windows:
    """Any number of windows on each record. Positions and lags count samples."""

    traces: Array  # (records, sources, 2, samples), scaled to a peak of one
    dt: float
    record: Array  # (windows,) the row of ``traces`` that each window is on
    first: Array
    count: Array
    stride: Array  # the band is so narrow that every so many samples hold all of it
    max_lag: Array
    polarization: Array  # radians
    spectrum: Array  # (windows, SPECTRUM_SHARES) Hz
    above: "Windows | None" = None

    def __len__(self) -> int:
        return len(self.record)

    @property
    def thin_count(self) -> Array:
        return -(-self.count // self.stride)

    def read(self, lag: Array | None = None) -> Array:
        """(windows, sources, 2, longest count): the samples ``lag`` later, padded with zeros."""
        return replace(self, stride=np.ones_like(self.stride)).thin(lag)

    def thin(self, lag: Array | None = None, slope: bool = False) -> Array:
        """Every ``stride``-th of those samples, or their rates of change, scaled so that sums of products are kept."""
        lag = np.zeros(len(self)) if lag is None else np.ascontiguousarray(lag, dtype=np.float64)
        samples = np.zeros((len(self), *self.traces.shape[1:3], int(self.thin_count.max())))
        _read(self.traces, self.record, self.first, self.thin_count, self.stride, lag, slope, samples)
        return samples

    def splitting(
        self,
        azimuth: tuple[Array, Array],
        lag: tuple[Array, Array],
        residual: Array,
        null: Array,
        doubtful: Array | bool = False,
        details: Table | None = None,
    ) -> Splitting:
        """The result, from (value, standard error) in radians and in samples."""
        return Splitting(
            wrap_axis(np.degrees(azimuth[0])),
            # The floors are the precision of the arithmetic, which is all that limits noise-free data.
            np.fmin(np.degrees(azimuth[1]), NO_AZIMUTH).clip(min=0.01),
            lag[0] * self.dt,
            np.fmin(lag[1], self.max_lag).clip(min=0.002) * self.dt,
            residual,
            null,
            (lag[0] > self.max_lag - 0.01) & ~null,
            doubtful & ~null,
            self.spectrum,
            details or {},
        )


def cut_windows(arrivals: Arrivals, start: Array | None = None, end: Array | None = None) -> Windows:
    """The arrivals' own windows, or else those from ``start`` to ``end``: (records, windows on each) seconds."""
    own_first, own_count = sample_range(arrivals.start, arrivals.end, arrivals.dt)
    first, count = own_first[:, None], own_count[:, None]
    if start is not None and end is not None:
        first, count = sample_range(start, end, arrivals.dt)
    max_lag = arrivals.max_delay / arrivals.dt
    origin = first.min(axis=1) - MARGIN
    span = (first + count).max(axis=1) + np.ceil(max_lag).astype(np.int64) + MARGIN - origin

    traces = np.ascontiguousarray(arrivals.traces, dtype=np.float64)
    cutoff, edge, spectrum = _signal_band(traces, own_first, own_count)
    segments = np.zeros((*traces.shape[:3], int(span.max())))
    _low_pass(traces, origin, span, cutoff, segments)
    segments /= np.abs(segments).max(axis=(1, 2, 3), keepdims=True)
    record = np.repeat(np.arange(len(arrivals)), first.shape[1])
    return Windows(
        segments,
        arrivals.dt,
        record,
        (first - origin[:, None]).ravel(),
        count.ravel(),
        np.minimum(0.5 / edge, own_count / 48).astype(np.int64).clip(min=1)[record],
        max_lag[record],
        np.radians(arrivals.polarization)[record],
        spectrum[record] / arrivals.dt,
        None if arrivals.above is None else cut_windows(arrivals.above),
    )


def sample_range(start: Array, end: Array, dt: float) -> tuple[Array, Array]:
    """The first sample of each window and the number of samples in it."""
    first = np.rint(start / dt).astype(np.int64)
    return first, np.rint(end / dt).astype(np.int64) - first + 1


def padded_length(count: Array) -> int:
    """A transform length at which correlations within the longest window do not wrap round."""
    least = 2 * int(count.max())
    return min(factor << max((-(-least // factor) - 1).bit_length(), 1) for factor in (1, 3, 5))


def tapered(traces: Array, first: Array, count: Array) -> Array:
    """Each record's window, brought to zero over its first and last tenth."""
    steps = np.arange(count.max())
    places = np.minimum(first[:, None] + steps, traces.shape[-1] - 1)
    from_edge = np.minimum(steps + 0.5, count[:, None] - steps - 0.5) / (0.1 * count[:, None])
    taper = np.sin(np.pi / 2 * from_edge.clip(0, 1)) ** 2
    return np.take_along_axis(traces, places[:, None, None], axis=-1) * taper[:, None, None]


def _signal_band(traces: Array, first: Array, count: Array) -> tuple[Array, Array, Array]:
    """In cycles per sample: where the signal sinks into white noise, where the band ends once that noise is cut
    away, and the signal's equal-energy frequencies.

    Noise above the signal's band holds no information but roughens the misfit between samples, which
    spoils delays and their errors alike.
    """
    length = 2 << int(count.max() - 1).bit_length()
    spectra = np.fft.rfft(tapered(traces, first, count), length)
    power = (spectra.real**2 + spectra.imag**2).sum(axis=(1, 2))
    floor = power[:, 3 * length // 8 :].mean(axis=1, keepdims=True)
    excess = np.cumsum(power - 2 * floor, axis=1)
    clear = excess.max(axis=1) > 0.1 * power.sum(axis=1)
    last = np.where(clear, excess.argmax(axis=1), length // 2)

    signal = np.where(np.arange(power.shape[1]) <= last[:, None], power - floor * clear[:, None], 0).clip(min=0)
    energy = np.cumsum(signal, axis=1) - signal / 2
    shares = (np.arange(SPECTRUM_SHARES) + 0.5) / SPECTRUM_SHARES
    bins = np.arange(power.shape[1]) / length
    spectrum = np.array(
        [np.interp(shares * total, row, bins) for row, total in zip(energy, signal.sum(axis=1), strict=True)]
    )
    cutoff, beyond = np.maximum(1.1 * last / length, 2 / count), np.cumsum(power[:, ::-1], axis=1)
    return cutoff, np.minimum(1.5 * cutoff, (beyond > 1e-7 * beyond[:, -1:]).sum(axis=1) / length), spectrum


@kernel_with(fastmath=True)
def _low_pass(traces: Array, origin: Array, span: Array, cutoff: Array, segments: Array) -> None:
    """Copy ``span`` samples from ``origin`` through a zero-phase windowed sinc."""
    for row in range(len(traces)):
        reach = int(1.5 / cutoff[row]) if cutoff[row] < 0.35 else 0
        for shift in range(-reach, reach + 1):
            phase = 2 * np.pi * cutoff[row] * shift
            weight = np.sin(phase) / phase * np.cos(np.pi / 2 * shift / (reach + 1)) ** 2 if shift else 1.0
            offset = origin[row] + shift
            low, high = max(0, -offset), min(span[row], traces.shape[3] - offset)
            for source in range(traces.shape[1]):
                for receiver in range(2):
                    given, kept = traces[row, source, receiver, low + offset :], segments[row, source, receiver, low:]
                    for step in range(high - low):
                        kept[step] += weight * given[step]


@kernel_with(fastmath=True)
def interpolation_weights(fraction: float, weights: Array) -> None:
    """Lagrange weights for the samples from ``1 - TAPS // 2`` to ``TAPS // 2``, at ``fraction`` past sample zero."""
    position = fraction + TAPS // 2 - 1
    before = 1.0
    for tap in range(TAPS):
        weights[tap] = before
        before *= (position - tap) / (tap + 1)
    after = 1.0
    for tap in range(TAPS - 1, -1, -1):
        weights[tap] *= after
        after *= (tap - position) / (TAPS - tap)


@kernel_with(fastmath=True)
def _read(
    traces: Array, record: Array, first: Array, count: Array, stride: Array, lag: Array, slope: bool, samples: Array
) -> None:
    weights, earlier = np.empty(TAPS), np.empty(TAPS)
    for window in range(len(record)):
        whole = int(np.floor(lag[window]))
        interpolation_weights(lag[window] - whole + (1e-4 if slope else 0.0), weights)
        interpolation_weights(lag[window] - whole - 1e-4, earlier)
        for tap in range(TAPS):
            weights[tap] = np.sqrt(stride[window]) * ((weights[tap] - earlier[tap]) / 2e-4 if slope else weights[tap])
        for source in range(traces.shape[1]):
            for receiver in range(2):
                given = traces[record[window], source, receiver, first[window] + whole + 1 - TAPS // 2 :]
                for step in range(count[window]):
                    near, total = given[step * stride[window] :], 0.0
                    for tap in range(TAPS):
                        total += weights[tap] * near[tap]
                    samples[window, source, receiver, step] = total
