"""Every splitting estimator behind one call: ``measure(arrivals, method)``."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from birefringe import limits
from birefringe.arrays import Array
from birefringe.errors import InputError
from birefringe.schema import suggest
from birefringe.splitting import dual_source, search
from birefringe.splitting.clustering import ENDS, STARTS, measure_clustered
from birefringe.splitting.measurement import MIN_WINDOW_SAMPLES, Arrivals, ErrorSurface, Splitting
from birefringe.splitting.propagator import dual_propagator, single_propagator
from birefringe.splitting.single_source import single_source, single_source_surface
from birefringe.splitting.waveform_fit import waveform_fit
from birefringe.splitting.windows import SPECTRUM_SHARES, Windows, cut_windows, sample_range

MAX_WINDOW_SAMPLES, MAX_LAGS, MAX_PRODUCTS = 100_000, 20_000, 2 * 10**10
BATCH_SAMPLES = 16_384  # of window, per trace: few enough that a batch's arrays stay in the cache


@dataclass(frozen=True)
class Method:
    estimate: Callable[[Windows], Splitting]
    surface: Callable[[Windows], Array] | None = None
    sources: int = 1  # the fewest that it works with
    needs_polarization: bool = False
    needs_level_above: bool = False  # it then measures the rock between the two levels alone


def _by_criterion(criterion: int, needs_polarization: bool = False) -> Method:
    estimate, surface = partial(single_source, criterion), partial(single_source_surface, criterion)
    return Method(estimate, surface, needs_polarization=needs_polarization)


METHODS = {
    "alford": Method(dual_source.alford, dual_source.alford_surface, sources=2),
    "independent": Method(dual_source.independent_rotation, sources=2),
    "ltt": Method(dual_source.linear_transform, sources=2),
    "dts": _by_criterion(search.SIGNED_CORRELATION, needs_polarization=True),
    "dual-propagator": Method(dual_propagator, sources=2, needs_level_above=True),
    "single-propagator": Method(single_propagator, needs_level_above=True),
    "waveform": Method(waveform_fit),
    "eigenvalue": _by_criterion(search.EIGENVALUE),
    "transverse": _by_criterion(search.TRANSVERSE, needs_polarization=True),
    "correlation": _by_criterion(search.CORRELATION),
}


def method_name(given: str | None, sources: int = 2) -> str:
    """Check a method's name. None or ``auto`` is Alford rotation for two sources and minimum eigenvalue for one."""
    name = (given or "auto").strip().lower().replace("_", "-")
    if name == "auto":
        return "alford" if sources == 2 else "eigenvalue"
    if name not in METHODS:
        raise InputError(f"unknown method '{given}'; {suggest(name, ['auto', *METHODS])}")
    return name


def measure(arrivals: Arrivals, method: str | None = None, cluster: bool = False) -> Splitting:
    """The splitting of every record, by a method named in ``METHODS``. Pass many records at once for speed.

    With ``cluster``, each is measured in 100 windows about its own and the most stable answer is kept.
    A record's result does not depend on the others in the batch.
    """
    chosen = _suitable(arrivals, method)
    usable = usable_records(arrivals)
    _check_size(arrivals, usable, STARTS * ENDS if cluster else 1)
    rows, parts = [np.flatnonzero(~usable)], [_unmeasured(int(np.sum(~usable)))]
    for batch in _batches(arrivals, usable, alone=cluster):
        some = arrivals[batch]
        rows.append(batch)
        parts.append(measure_clustered(some, chosen.estimate) if cluster else chosen.estimate(cut_windows(some)))
    return Splitting.concatenate(parts)[np.argsort(np.concatenate(rows))]


def error_surface(arrivals: Arrivals, row: int, method: str | None = None) -> ErrorSurface | None:
    """One record's misfit at every azimuth and delay; None if it is unusable or the method searches no such grid."""
    surface, record = _suitable(arrivals, method).surface, arrivals[row]
    if surface is None or not usable_records(record)[0]:
        return None
    misfit = surface(cut_windows(record))
    return ErrorSurface(np.degrees(search.AZIMUTHS), np.arange(len(misfit)) * arrivals.dt, misfit)


def _suitable(arrivals: Arrivals, given: str | None) -> Method:
    name = method_name(given, arrivals.sources)
    method = METHODS[name]
    if arrivals.sources < method.sources:
        raise InputError(f"method '{name}' needs two horizontal sources, and these records have one; use 'eigenvalue'")
    if method.needs_polarization and np.isnan(arrivals.polarization).any():
        raise InputError(f"method '{name}' needs the polarization at the source; give it, or use 'eigenvalue'")
    if method.needs_level_above and arrivals.above is None:
        raise InputError(f"method '{name}' compares two levels of a VSP, and these records have one; use 'eigenvalue'")
    return method


def usable_records(arrivals: Arrivals) -> Array:
    """Records with a long enough window, finite samples, and some motion from every source inside the window."""
    timed = np.isfinite(arrivals.start + arrivals.end + arrivals.max_delay)
    first, count = sample_range(np.where(timed, arrivals.start, 0), np.where(timed, arrivals.end, 0), arrivals.dt)
    steps = np.arange(arrivals.traces.shape[-1]) - first[:, None]
    moving = (arrivals.traces != 0) & ((steps >= 0) & (steps < count[:, None]))[:, None, None]
    usable = (count >= MIN_WINDOW_SAMPLES) & moving.any(axis=(2, 3)).all(axis=1)
    usable &= np.isfinite(arrivals.traces).all(axis=(1, 2, 3))
    return usable if arrivals.above is None else usable & usable_records(arrivals.above)


def _check_size(arrivals: Arrivals, usable: Array, windows: int) -> None:
    samples, lags = (values[usable] / arrivals.dt for values in (arrivals.end - arrivals.start, arrivals.max_delay))
    remedy = "shorten the window or the largest delay, or decimate the records"
    limits.check(samples.max(initial=0), MAX_WINDOW_SAMPLES, "samples", "the window", remedy)
    limits.check(lags.max(initial=0), MAX_LAGS, "samples", "the largest delay", remedy)
    limits.check(windows * (samples * lags).max(initial=0), MAX_PRODUCTS, "samples × lags", "the search", remedy)


def _batches(arrivals: Arrivals, usable: Array, alone: bool) -> Iterator[Array]:
    """Rows whose windows take the same length of transform."""
    rows = np.flatnonzero(usable)
    count = sample_range(arrivals.start[rows], arrivals.end[rows], arrivals.dt)[1]
    octave = np.ceil(np.log2(count)).astype(int)
    for power in np.unique(octave):
        alike, size = rows[octave == power], 1 if alone else max(1, BATCH_SAMPLES >> power)
        yield from (alike[begin : begin + size] for begin in range(0, len(alike), size))


def _unmeasured(records: int) -> Splitting:
    unknown, no = np.full(records, np.nan), np.zeros(records, dtype=bool)
    spectrum = np.full((records, SPECTRUM_SHARES), np.nan)
    return Splitting(unknown, unknown, unknown, unknown, unknown, no, no, no, spectrum)
