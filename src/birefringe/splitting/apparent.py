"""What an estimator would measure beneath layers whose fast axes differ.

The layers' rotations (see ``rotations``) are multiplied at the wavelet's own frequencies, and the estimator's
criterion is applied to the product. The result is that of a noise-free window which holds the whole arrival.
"""

import numpy as np

from birefringe.arrays import Array
from birefringe.jit import kernel, kernel_with
from birefringe.splitting import search
from birefringe.splitting.rotations import through_layer
from birefringe.splitting.windows import MARGIN

_TOGETHER, _RECEIVER_SIDE, _SOURCE_SIDE = range(3)
_SIDES = {"alford": _TOGETHER, "dual-propagator": _TOGETHER, "independent": _RECEIVER_SIDE, "ltt": _SOURCE_SIDE}
_CRITERIA = {"transverse": search.TRANSVERSE, "correlation": search.CORRELATION, "dts": search.SIGNED_CORRELATION}
_STEPS_PER_PERIOD = 12
_MOST_STEPS = 8 * _STEPS_PER_PERIOD


def apparent_splitting(
    azimuths: Array,
    delays: Array,
    spectrum: Array,
    method: str,
    sources: Array | int = 2,
    polarization: Array | float = 0,
) -> tuple[Array, Array, Array]:
    """The fast azimuth (degrees), delay (s) and asymmetry (degrees) that ``method`` gives, each (models, records).

    ``azimuths`` (degrees) and ``delays`` (s, negative where the azimuth is that of the slow wave) are (models, records,
    layers), in the order crossed. ``spectrum`` is that of ``Splitting``. The single-source methods also need each
    record's number of ``sources`` and the ``polarization`` of the first; the waveform fit is taken to act as the
    minimum eigenvalue does.
    """
    layers = (np.radians(azimuths, order="C"), np.array(delays, dtype=np.float64, order="C"))
    omega, measured = np.multiply(2 * np.pi, spectrum, order="C"), np.zeros((3, *delays.shape[:2]))
    if method in _SIDES:
        _by_rotation(*layers, omega, _SIDES[method], measured)
    else:
        shots = np.column_stack(np.broadcast_arrays(sources, np.radians(polarization), omega[:, 0])[:2])
        circle = search.doubled_circle(search.AZIMUTHS[::5])
        _by_search(*layers, omega, shots, _CRITERIA.get(method, search.EIGENVALUE), circle, measured)
    return np.degrees(measured[0]), measured[1], np.degrees(measured[2])


@kernel
def _one_axis(azimuths: Array, delays: Array) -> tuple[bool, float, float, float]:
    """Whether the layers share their axes; the azimuth and delay they then have; and the most delay they can have."""
    along = across = total = spread = 0.0
    for layer in range(len(delays)):
        if delays[layer] != 0:
            along += delays[layer] * np.cos(2 * azimuths[layer])
            across += delays[layer] * np.sin(2 * azimuths[layer])
            total += abs(delays[layer])
    azimuth = np.arctan2(across, along) / 2
    for layer in range(len(delays)):
        if delays[layer] != 0:
            spread += abs(delays[layer] * np.sin(2 * (azimuths[layer] - azimuth)))
    # Written so that a ray that was not found, which is NaN, takes this short way too.
    return not spread > 1e-7 * total, azimuth, np.hypot(along, across), total


@kernel_with(fastmath=True)
def _multiply(azimuths: Array, delays: Array, omega: Array, rotation: Array) -> None:
    rotation[:] = 0.0
    rotation[0] = 1.0
    w, x, y, z = rotation[0], rotation[1], rotation[2], rotation[3]
    for layer in range(len(delays)):
        if abs(delays[layer]) > 1e-12:
            cos, sin = np.cos(2 * azimuths[layer]), np.sin(2 * azimuths[layer])
            for k in range(len(omega)):
                w[k], x[k], y[k], z[k] = through_layer((w[k], x[k], y[k], z[k]), omega[k] * delays[layer] / 2, cos, sin)


@kernel
def _by_rotation(azimuths: Array, delays: Array, omega: Array, side: int, measured: Array) -> None:
    rotation, cross = np.empty((4, omega.shape[1])), np.empty((3, omega.shape[1]), dtype=np.complex128)
    w, x, y, z = rotation[0], rotation[1], rotation[2], rotation[3]
    for model in range(len(delays)):
        for record in range(len(omega)):
            shared, azimuth, delay, total = _one_axis(azimuths[model, record], delays[model, record])
            if not shared:
                _multiply(azimuths[model, record], delays[model, record], omega[record], rotation)
                measured[2, model, record] = -_principal(w, z)
                doubled, twist = _principal(x, y), 0.0 if side == _TOGETHER else -measured[2, model, record]
                axis, mean = np.exp(-1j * doubled), np.exp(-1j * twist)
                for k in range(len(w)):
                    # The diagonal traces are c + i s and c - i s, so this is their cross-spectrum.
                    diagonal = complex((complex(w[k], z[k]) * mean).real, (complex(x[k], y[k]) * axis).real)
                    cross[0, k] = diagonal * diagonal
                delay = _correlation_peak(cross, omega[record], total, side == _TOGETHER)
                azimuth = (doubled + (twist if side == _SOURCE_SIDE else -twist) + (np.pi if delay < 0 else 0.0)) / 2
            measured[0, model, record], measured[1, model, record] = azimuth, abs(delay)


@kernel_with(fastmath=True)
def _principal(first: Array, second: Array) -> float:
    contrast = product = 0.0
    for k in range(len(first)):
        contrast += first[k] * first[k] - second[k] * second[k]
        product += 2 * first[k] * second[k]
    return np.arctan2(product, contrast) / 2


@kernel_with(fastmath=True)
def _correlation_peak(cross: Array, omega: Array, reach: float, signed: bool) -> float:
    """The lag, within about ``reach`` of zero, of the peak of the correlation whose spectrum is ``cross[0]``."""
    step = np.pi / 3 / omega[len(omega) // 2]
    steps = min(int(reach / step) + 1, _MOST_STEPS)
    for k in range(len(omega)):
        cross[1, k], cross[2, k] = np.exp(-1j * omega[k] * step), 1.0
    lag, highest, sign = 0.0, -1e300, 1.0
    for index in range(steps + 1):
        even = odd = 0.0
        for k in range(len(omega)):
            even += cross[0, k].real * cross[2, k].real
            odd -= cross[0, k].imag * cross[2, k].imag
            cross[2, k] *= cross[1, k]
        polarity = 1.0 if signed or even >= 0 else -1.0
        if polarity * even + abs(odd) > highest:
            lag, highest, sign = np.copysign(index * step, polarity * odd), polarity * even + abs(odd), polarity
    for _ in range(8):
        slope = bend = 0.0
        for k in range(len(omega)):
            cos, sin = np.cos(omega[k] * lag), np.sin(omega[k] * lag)
            slope += omega[k] * (cross[0, k].imag * cos - cross[0, k].real * sin)
            bend += omega[k] ** 2 * (cross[0, k].real * cos + cross[0, k].imag * sin)
        move = min(step, max(-step, slope / bend)) if sign * bend > 0 else 0.0
        lag += move
        if abs(move) < 1e-4 * step:
            break
    return lag


@kernel
def _by_search(
    azimuths: Array, delays: Array, omega: Array, shots: Array, criterion: int, circle: Array, measured: Array
) -> None:
    rotation, count = np.empty((4, omega.shape[1])), circle.shape[1]
    grid = (np.empty((_MOST_STEPS + 1, count)), np.zeros(count), np.empty(_MOST_STEPS + 1))
    for record in range(len(omega)):
        sources, polarization = int(shots[record, 0]), shots[record, 1]
        sums, scratch = np.empty((_MOST_STEPS + 1 + 2 * MARGIN, sources, 6)), search.new_scratch(sources, count)
        problem = (sums, criterion, np.cos(2 * polarization), np.sin(2 * polarization))
        step = 2 * np.pi / _STEPS_PER_PERIOD / omega[record, omega.shape[1] // 2]
        for model in range(len(delays)):
            shared, azimuth, delay, total = _one_axis(azimuths[model, record], delays[model, record])
            if not shared:
                _multiply(azimuths[model, record], delays[model, record], omega[record], rotation)
                steps = min(int(total / step) + _STEPS_PER_PERIOD // 2, _MOST_STEPS)
                _lagged_sums(rotation, omega[record], step, polarization, sums[: steps + 1 + 2 * MARGIN])
                azimuth, lag, _ = search.minimise(problem, circle, float(steps), grid, scratch)
                delay = lag * step
            measured[0, model, record], measured[1, model, record] = azimuth, delay


@kernel_with(fastmath=True)
def _lagged_sums(rotation: Array, omega: Array, step: float, polarization: float, sums: Array) -> None:
    """The sums that ``search`` takes over a window, taken over the spectrum instead."""
    sums[:] = 0.0
    for source in range(sums.shape[1]):
        cos, sin = np.cos(polarization + source * np.pi / 2), np.sin(polarization + source * np.pi / 2)
        for k in range(len(omega)):
            w, i, j, twist = rotation[0, k], rotation[1, k], rotation[2, k], rotation[3, k]
            x, y = complex(cos * w + sin * twist, cos * i + sin * j), complex(sin * w - cos * twist, cos * j - sin * i)
            xx, yy, xy = abs(x) ** 2, abs(y) ** 2, x.conjugate() * y
            advance, phase = np.exp(1j * omega[k] * step), np.exp(-1j * omega[k] * step * MARGIN)
            for row in range(len(sums)):
                out = sums[row, source]
                out[0] += (xx + yy) / 2
                out[1] += (xx - yy) / 2
                out[2] += xy.real
                out[3] -= xy.imag * phase.imag
                out[4] += xy.real * phase.real
                out[5] += (yy - xx) / 2 * phase.real
                phase *= advance
