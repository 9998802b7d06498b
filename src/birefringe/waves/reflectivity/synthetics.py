"""Complete point-source seismograms in plane layers of any symmetry, by the reflectivity method."""

from collections.abc import Iterator

import numpy as np

from birefringe.arrays import Array
from birefringe.errors import LimitError
from birefringe.execution import SERIAL, Context
from birefringe.survey.gather import Gather
from birefringe.survey.geometry import Geometry
from birefringe.survey.model import EarthModel
from birefringe.waves.reflectivity.column import Bounds, Column, build_column, listening_time
from birefringe.waves.reflectivity.integration import FEWEST_AZIMUTHS, Frequency, integrate
from birefringe.waves.reflectivity.rings import choose_rings
from birefringe.waves.spectra import FrequencyAxis
from birefringe.waves.synthesis import Recording, check_geometry, to_gather

MAX_HOURS_PER_WORKER = 6

# What remains of a wave that arrives after the Fourier period, and by how much that period outlasts the record.
_WRAP = 1e-4
_SPARE = 0.35
# The error allowed where the wavelet is strongest, and the most allowed anywhere.
_TOLERANCE = 1e-5
_LOOSEST = 3e-3
# Pairs of depths solved together, and records transformed together, which bound the memory.
_DEPTH_PAIRS = 128
_PAIRS_TRANSFORMED = 128


def reflectivity_synthetics(
    model: EarthModel, geometry: Geometry, recording: Recording, context: Context = SERIAL
) -> Gather:
    """Displacement in metres, with every reflection, conversion, guided wave and near-field term.

    The response to plane waves, from a recursion on the layers' dynamic stiffness, is integrated over both horizontal
    wavenumbers at complex frequencies. All sampling is chosen from the model, the wavelet and the record length.
    Each frequency is a task. A run of more than ``MAX_HOURS_PER_WORKER`` is refused.
    """
    check_geometry(model, geometry)
    check_size(model, geometry, recording, context.executor.workers)
    axis = _frequency_axis(recording)
    displacement = np.zeros((len(geometry), recording.shots, 3, recording.samples))
    for index, (rows, column) in enumerate(_columns(model, geometry, recording)):
        spectra = _spectra(
            column, geometry[rows], _frequencies(axis.omega, recording), context.within(f"depths-{index}")
        )
        for first in range(0, len(rows), _PAIRS_TRANSFORMED):
            some = slice(first, first + _PAIRS_TRANSFORMED)
            displacement[rows[some]] = axis.to_traces(spectra[some])
        context.monitor.count("traces", len(rows) * recording.shots * 3)
    return to_gather(displacement, geometry, recording)


def estimate_seconds(model: EarthModel, geometry: Geometry, recording: Recording) -> float:
    """The CPU time of a run, to within a factor of about three."""
    omega = _frequency_axis(recording).omega
    sample = _frequencies(omega[len(omega) // 10 :: max(1, len(omega) // 5)], recording)
    return len(omega) * sum(
        float(np.mean([_seconds(column, geometry.offset[rows], frequency) for frequency in sample]))
        for rows, column in _columns(model, geometry, recording)
    )


def check_size(model: EarthModel, geometry: Geometry, recording: Recording, workers: int) -> None:
    """Refuse a run that is hopelessly long."""
    hours = estimate_seconds(model, geometry, recording) / 3600 / workers
    if hours > MAX_HOURS_PER_WORKER:
        raise LimitError(
            f"reflectivity would take about {hours:,.0f} hours on {workers} worker{'s' * (workers > 1)}, beyond the "
            f"limit of {MAX_HOURS_PER_WORKER}; the time grows as the cube of frequency times record length, so lower "
            "either, or use more workers or the ray method"
        )


def _frequency_axis(recording: Recording) -> FrequencyAxis:
    spare = _SPARE * max(listening_time(recording), 4 / recording.wavelet.frequency)
    return FrequencyAxis.covering(recording, spare, _WRAP)


def _frequencies(omega: Array, recording: Recording) -> list[Frequency]:
    """Where the wavelet is weak, larger errors do no harm."""
    wavelet = recording.wavelet
    peak = 2 * np.pi * wavelet.frequency
    weakness = np.abs(wavelet.spectrum(peak) / wavelet.spectrum(np.maximum(np.abs(omega), peak)))
    tolerance = np.minimum(_TOLERANCE * weakness, _LOOSEST)
    # An explosion's field is a derivative of that of forces, which magnifies errors.
    tolerance /= 5 if recording.source == "explosion" else 1
    return [Frequency(complex(value), float(allowed)) for value, allowed in zip(omega, tolerance, strict=True)]


def _columns(model: EarthModel, geometry: Geometry, recording: Recording) -> Iterator[tuple[Array, Column]]:
    """The pairs that some wave reaches in time, a few depths at once."""
    bounds = Bounds.of(model, recording)
    in_range = np.linalg.norm(geometry.separation, axis=1) < bounds.fastest.max() * listening_time(recording)
    rows = np.flatnonzero(in_range)
    depths = np.column_stack([geometry.sources[rows, 2], geometry.receivers[rows, 2]])
    part = np.unique(depths, axis=0, return_inverse=True)[1] // _DEPTH_PAIRS
    for index in np.unique(part):
        own = rows[part == index]
        yield own, build_column(model, bounds, geometry[own], recording)


def _spectra(column: Column, geometry: Geometry, frequencies: list[Frequency], context: Context) -> Array:
    """(pairs, shots, 3, frequencies), taken up from a checkpoint if there is one."""
    saved = context.load("spectra")
    spectra = np.zeros((len(frequencies), len(geometry), column.recording.shots, 3), complex)
    done = 0 if saved is None else len(saved["spectra"])
    if saved is not None:
        spectra[:done] = saved["spectra"]
    for response in context.executor.map(integrate, (column, geometry), frequencies[done:]):
        spectra[done] = response
        done += 1
        context.save("spectra", {"spectra": spectra[:done]})
        context.monitor.progress("frequencies", done, len(frequencies))
    return np.moveaxis(spectra, 0, -1)


def _seconds(column: Column, offsets: Array, frequency: Frequency) -> float:
    """The cost of one frequency, from timings on one core."""
    rings = choose_rings(column, offsets, frequency.omega, frequency.tolerance)
    wavenumbers = np.minimum(column.grazing(frequency.omega), rings.last_wave)
    azimuths = (
        2 * FEWEST_AZIMUTHS + 1.2 * column.reach * (column.bounds.azimuthal * wavenumbers)[column.slab_layers].max()
    )
    depth_pairs = column.slots.max() + 1
    per_point = 120 * len(column.slab_layers) + 30 * len(column.depths) + 80 * depth_pairs + 2 * len(offsets)
    return 1e-9 * rings.count * (azimuths * per_point + 100 * len(offsets))
