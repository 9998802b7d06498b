"""The earth model as the integration sees it: a column of nodes at interfaces, sources and receivers."""

import math
from dataclasses import dataclass

import numpy as np

from birefringe.angles import unit_vectors
from birefringe.arrays import Array
from birefringe.elastic.christoffel import plane_waves
from birefringe.elastic.stiffness import GPA, isotropic_moduli, to_tensor
from birefringe.survey.geometry import Geometry
from birefringe.survey.model import EarthModel
from birefringe.waves.plane_system import DOWN, wave_system
from birefringe.waves.reflectivity import _stack
from birefringe.waves.spectra import constant_q, onset
from birefringe.waves.synthesis import Recording

_PROBE_AZIMUTHS = np.arange(0, 360, 15)
_PROBE_INCIDENCES = np.arange(0, 91, 7.5)


@dataclass(frozen=True, eq=False)
class Bounds:
    """For each layer, the extremes over all directions that decide the sampling."""

    slowest: Array  # m/s
    fastest: Array
    least_decay: Array  # vertical over horizontal wavenumber, for waves far past grazing
    most_decay: Array
    azimuthal: Array  # the largest share by which a speed varies with azimuth

    @classmethod
    def of(cls, model: EarthModel, recording: Recording) -> "Bounds":
        directions = unit_vectors(_PROBE_AZIMUTHS[:, None], _PROBE_INCIDENCES)
        speeds = plane_waves(model.stiffness, model.density, directions.reshape(-1, 3)).phase
        slowest, fastest = 0.99 * speeds.min(axis=(1, 2)), 1.01 * speeds.max(axis=(1, 2))
        around = speeds.reshape(len(model), len(_PROBE_AZIMUTHS), -1)
        slowness = 20 / slowest[:, None]
        static = wave_system(model.stiffness[:, None], model.density[:, None], slowness, _PROBE_AZIMUTHS[:12])
        ratio = static.vertical_slowness / slowness[..., None, None]
        if model.quality is not None:
            top = np.asarray(2 * np.pi * recording.wavelet.highest_frequency)
            fastest = fastest * np.sqrt(np.abs(constant_q(model.quality.min(axis=1), top, recording)))
        decay = ratio[:, :, DOWN].imag.min(axis=(1, 2)), np.abs(ratio).max(axis=(1, 2, 3))
        return cls(slowest, fastest, *decay, (1 - around.min(axis=1) / around.max(axis=1)).max(axis=1))


@dataclass(frozen=True, eq=False)
class Column:
    """Nodes from the top down, the slabs between them, and the pairs of depths at which waves start and end."""

    model: EarthModel
    bounds: Bounds
    recording: Recording
    depths: Array  # (nodes,)
    stack: Array  # (nodes + 1,) the slab above each node, then the one below the last; -1 for a free surface
    slab_layers: Array  # (slabs,) each distinct slab once
    slab_thickness: Array  # inf for a half-space
    source_nodes: Array  # increasing
    slots: Array  # (source nodes, nodes) the number of each depth pair, or -1
    pair_slots: Array  # (pairs,) the depth pair of each source-receiver pair
    reach: float  # metres: no wave gets farther from the source, sideways, and is recorded in time

    @property
    def depth_pairs(self) -> tuple[Array, Array]:
        """The source node and the receiver node of each depth pair."""
        sources, receivers = np.nonzero(self.slots >= 0)
        return self.source_nodes[sources], receivers

    def layer_terms(self, omega: complex) -> Array:
        """The matrices that describe each layer at one frequency, in SI units."""
        tensor = to_tensor(self._stiffness(omega))
        terms = np.empty((len(self.model), _stack.LAYER_TERMS, 3, 3), complex)
        for term, (first, second) in {
            _stack.T: (2, 2),
            _stack.R_NORTH: (2, 0),
            _stack.R_EAST: (2, 1),
            _stack.Q_NORTH: (0, 0),
            _stack.Q_EAST: (1, 1),
        }.items():
            terms[:, term] = tensor[:, :, first, :, second]
        terms[:, _stack.Q_CROSS] = tensor[:, :, 0, :, 1] + tensor[:, :, 1, :, 0]
        terms[:, _stack.MASS] = self.model.density[:, None, None] * omega**2 * np.eye(3)
        return terms

    def source_terms(self, layer_terms: Array) -> Array:
        """The matrices that describe the source at each of its depths; each column is a shot."""
        terms = np.zeros((len(self.source_nodes), _stack.SOURCE_TERMS, 3, 3), complex)
        if self.recording.source == "forces":
            terms[:, _stack.FORCE] = np.eye(3)
            return terms
        # A moment opens the plane that it lies in, and pulls along it. It acts in the layer above an interface.
        above, below = self.stack[self.source_nodes], self.stack[self.source_nodes + 1]
        own = layer_terms[self.slab_layers[np.where(above >= 0, above, below)]]
        jump = np.linalg.inv(own[:, _stack.T])[..., 2:]
        terms[:, _stack.JUMP, :, :1] = jump
        terms[:, _stack.FORCE_NORTH, :, :1] = 1j * (own[:, _stack.R_NORTH].mT @ jump - np.eye(3)[:, :1])
        terms[:, _stack.FORCE_EAST, :, :1] = 1j * (own[:, _stack.R_EAST].mT @ jump - np.eye(3)[:, 1:2])
        return terms

    def grazing(self, omega: complex) -> Array:
        """For each layer, the horizontal wavenumber (rad/m) beyond which no body wave travels."""
        wavenumber = abs(omega) / self.bounds.slowest
        if self.model.quality is None:
            return wavenumber
        softening = np.abs(constant_q(self.model.quality, np.asarray(omega), self.recording)).min(axis=1)
        return wavenumber / np.sqrt(softening)

    def _stiffness(self, omega: complex) -> Array:
        """Pa. The S-wave Q acts on every constant; the P-wave Q corrects the response to a change of volume."""
        stiffness = GPA * self.model.stiffness.astype(complex)
        if self.model.quality is None:
            return stiffness
        p_factor, s_factor = constant_q(self.model.quality, np.asarray(omega), self.recording).T
        longitudinal = isotropic_moduli(stiffness)[0]
        stiffness *= s_factor[:, None, None]
        stiffness[:, :3, :3] += ((p_factor - s_factor) * longitudinal)[:, None, None]
        return stiffness


def build_column(model: EarthModel, bounds: Bounds, geometry: Geometry, recording: Recording) -> Column:
    """Cut the model at every depth in ``geometry``, leaving out layers whose echoes come after the record."""
    # Depths that differ by a millionth of a wavelength or distance are one node: a thinner slab would only lose digits.
    scale = min(bounds.slowest.min() / recording.wavelet.frequency, np.linalg.norm(geometry.separation, axis=1).min())
    quantum = 10.0 ** math.floor(math.log10(1e-6 * scale))
    ends = np.column_stack([geometry.sources[:, 2], geometry.receivers[:, 2]])
    depth_pairs, pair_slots = np.unique(np.round(ends / quantum), axis=0, return_inverse=True)
    heard, reach = _audible_layers(model, bounds, quantum * depth_pairs, recording)
    surface = model.free_surface and heard[0] == 0
    interfaces = np.round(model.interfaces[heard[0] : heard[-1]] / quantum)
    levels = np.unique(np.concatenate([interfaces, depth_pairs.ravel(), [0.0] if surface else []]))

    layers = heard[0] + np.searchsorted(interfaces, [*levels, np.inf])
    kinds = np.column_stack([layers, np.diff([-np.inf, *levels, np.inf])])
    slabs, stack = np.unique(kinds[int(surface) :], axis=0, return_inverse=True)
    nodes = np.searchsorted(levels, depth_pairs)
    source_nodes, sources = np.unique(nodes[:, 0], return_inverse=True)
    slots = np.full((len(source_nodes), len(levels)), -1)
    slots[sources, nodes[:, 1]] = np.arange(len(nodes))
    return Column(
        model,
        bounds,
        recording,
        depths=quantum * levels,
        stack=np.concatenate([[-1], stack]) if surface else stack,
        slab_layers=slabs[:, 0].astype(np.intp),
        slab_thickness=quantum * slabs[:, 1],
        source_nodes=source_nodes,
        slots=slots,
        pair_slots=pair_slots,
        reach=reach,
    )


def listening_time(recording: Recording) -> float:
    """Seconds from the source's first motion to the last sample."""
    return (recording.samples - 1) * recording.dt - onset(recording)


def _audible_layers(model: EarthModel, bounds: Bounds, depth_pairs: Array, recording: Recording) -> tuple[Array, float]:
    """The layers that a wave can visit and still be recorded, and how far sideways it can then have gone."""
    tops, bottoms = np.array([-np.inf, *model.interfaces]), np.array([*model.interfaces, np.inf])
    shallow, deep = depth_pairs.min(axis=1), depth_pairs.max(axis=1)

    def vertical_time(depth: Array, slowness: Array) -> Array:
        knots = np.concatenate(
            [[min(shallow.min(), bottoms[0]) - 1], model.interfaces, [max(deep.max(), tops[-1]) + 1]]
        )
        return np.interp(depth, knots, np.cumsum([0, *np.diff(knots) * slowness]))

    def time_left(layer: int, slowness: Array) -> float:
        """After the quickest descent and climb that touch the layer."""
        turn = np.clip(shallow, tops[layer], bottoms[layer])
        start, middle, end = vertical_time(np.array([shallow, turn, deep]), slowness)
        return listening_time(recording) - float(np.min(np.abs(middle - start) + np.abs(end - middle)))

    holding = model.layer_at([shallow.min(), deep.max()])
    in_time = [layer for layer in range(len(model)) if time_left(layer, 1 / bounds.fastest) > 0]
    heard = np.arange(min([holding[0], *in_time]), max([holding[1], *in_time]) + 1)
    # The farthest path runs as a head wave along the fastest layer that it touches.
    head_waves = (
        speed * time_left(layer, np.sqrt(np.maximum(bounds.fastest**-2 - speed**-2, 0)))
        for layer, speed in zip(heard, bounds.fastest[heard], strict=True)
    )
    return heard, max(0.0, *head_waves)
