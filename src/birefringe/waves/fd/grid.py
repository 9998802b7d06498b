"""A shot, and the box of cells around it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from birefringe.arrays import Array
from birefringe.waves.fd._lanes import LANES
from birefringe.waves.fd._sweep import DEAD, HALF, SQUEEZE, WORK_PLANES, Axes, Size
from birefringe.waves.fd.absorber import axis_table
from birefringe.waves.fd.clock import Sampling
from birefringe.waves.fd.scheme import MARGIN, Scheme
from birefringe.waves.fd.stencils import POINT_NODES


@dataclass(frozen=True, eq=False)
class Shot:
    """One firing of a source, and the traces that record it. Vectors are north, east and down."""

    source: Array  # (3,) metres
    force: Array | None  # (3,) newtons: a dipole tool. None is a monopole, an isotropic moment of 1 N m.
    receivers: Array  # (traces, 3) metres
    directions: Array  # (traces, 3): the unit vector along which each trace measures displacement
    sampling: Sampling


@dataclass(frozen=True, eq=False)
class Probes:
    """Points spread over the nodes around them, as the taps of ``_march``. A point's taps are consecutive."""

    nodes: Array
    hearing: Array  # weights that read a value
    emitting: Array  # weights that apply a force: the same, over the volume of a stretched cell
    owner: Array  # the point that each tap belongs to

    def summed(self, series: Array) -> Array:
        """(points, steps) from (steps, taps)."""
        return np.add.reduceat(series.T.astype(float), np.flatnonzero(np.diff(self.owner, prepend=-1)))


@dataclass(frozen=True, eq=False)
class Grid:
    """``columns`` run north, and include the dead ones; ``rows`` run east. ``corner`` is where node (0, 0) lies."""

    scheme: Scheme
    corner: tuple[float, float]
    columns: int
    rows: int
    absorber_x: int

    @classmethod
    def around(cls, shot: Shot, scheme: Scheme) -> "Grid":
        points = np.vstack([shot.source, shot.receivers])[:, :2]
        low, high = points.min(axis=0), points.max(axis=0)
        inner = (high - low) / scheme.spacing + 2 * MARGIN
        # A row is whole vectors. The absorber takes what is spare, or gives up a cell if that saves a vector.
        columns = LANES * int(np.ceil((inner[0] + 2 * (scheme.absorber - 1) + DEAD) / LANES))
        rows = int(np.ceil(inner[1])) + 2 * scheme.absorber
        corner = (low + high - scheme.spacing * (np.array([columns - DEAD, rows]) - 0.5)) / 2
        return cls(scheme, (corner[0], corner[1]), columns, rows, int((columns - DEAD - inner[0]) / 2))

    @property
    def cells(self) -> int:
        return self.columns * self.rows * self.scheme.planes

    @property
    def size(self) -> Size:
        # An odd number of vectors from plane to plane keeps a column of nodes out of any one cache set.
        return self.columns, self.rows, self.scheme.planes, LANES * (self.columns * (self.rows + DEAD) // LANES | 1)

    @property
    def field_length(self) -> int:
        """Floats in one displacement field."""
        return self._length(1 + 3 * self.scheme.planes)

    @property
    def work_length(self) -> int:
        return self._length(WORK_PLANES)

    @cached_property
    def axes(self) -> Axes:
        x, scheme = aligned_zeros(2 * HALF * self.columns).reshape(2 * HALF, self.columns), self.scheme
        x[:, :-DEAD] = axis_table(self.columns - DEAD, self.absorber_x, scheme.damping).T
        y, z = (axis_table(nodes, scheme.absorber, scheme.damping) for nodes in (self.rows, scheme.planes))
        return x, y, z

    def view(self, field: Array) -> Array:
        """A flat field as (3 components, planes, rows, live columns), sharing its memory."""
        columns, rows, planes, stride = self.size
        stack = field[(DEAD + 1) * columns + stride :][: 3 * planes * stride].reshape(3, planes, stride)
        return stack[..., : rows * columns].reshape(3, planes, rows, columns)[..., :-DEAD]

    def squeeze(self, component: int) -> tuple[Array, Array, Array]:
        """Grid distance over true distance along x, y and z, at the nodes of one component."""
        x, y, z = self.axes
        first = [HALF * (component == axis) + SQUEEZE for axis in range(3)]
        return x[first[0], :-DEAD], y[:, first[1]], z[:, first[2]]

    def source(self, shot: Shot) -> Probes:
        if shot.force is None:
            return self._probes(shot.source[None], np.full((1, 3), 1 / self.scheme.spacing), derivative=True)
        return self._probes(shot.source[None], shot.force[None])

    def receivers(self, shot: Shot) -> Probes:
        return self._probes(shot.receivers, shot.directions)

    def _probes(self, points: Array, gains: Array, derivative: bool = False) -> Probes:
        """Each point reads its components, or each one's derivative along its own axis, times ``gains``."""
        owner, component = np.nonzero(np.abs(gains) > 1e-9 * np.abs(gains).max())
        position = (points[owner] - (*self.corner, self.scheme.top)) / self.scheme.spacing - np.eye(3)[component] / 2
        first = np.floor(position).astype(np.int64) - (POINT_NODES // 2 - 1)
        hearing, emitting = np.zeros((2, len(owner), 3, LANES), dtype=np.float32)
        for axis in range(3):
            weights = self.scheme.stencils.point(position[:, axis] % 1)
            if derivative:
                own = component == axis
                weights[own] = self.scheme.stencils.point(position[own, axis] % 1, derivative=True)
            if axis == 0:
                weights *= gains[owner, component][:, None]
            squeeze = np.array([self.squeeze(c)[axis] for c in range(3)])
            hearing[:, axis, :POINT_NODES] = weights
            emitting[:, axis, :POINT_NODES] = (
                weights * squeeze[component[:, None], first[:, [axis]] + np.arange(POINT_NODES)]
            )
        return Probes(np.column_stack([component, first]), hearing, emitting, owner)

    def _length(self, planes: int) -> int:
        return (DEAD + 2) * self.columns + planes * self.size[3]


def aligned_zeros(length: int) -> Array:
    """float32 zeros that start on a cache line."""
    spare = np.zeros(length + LANES, dtype=np.float32)
    first = -(spare.ctypes.data // 4) % LANES
    return spare[first : first + length]
