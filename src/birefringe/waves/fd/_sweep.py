"""One time step, as a single sweep down the grid. Strains and stresses live only in rings of planes, in cache.

Normal strains sit on whole nodes, a displacement half a cell along its own axis, and a shear strain half a cell along
both of its axes. Shear strains are interpolated to whole nodes to meet the off-diagonal constants, and their stresses
return by the transposed interpolation (Igel, Mora and Riollet 1995), so the operator is symmetric. Strains are held
times the square root of the stretched cell's volume, which keeps it symmetric in the absorbing zone too.

``size`` is (columns, rows, planes, floats from one plane to the next). A row ends in dead columns and a plane in dead
rows, so stencils need no edge cases. ``axes`` holds the tables of ``absorber.axis_table`` for x, y and z.
"""

from typing import Any

import numpy as np

from birefringe.arrays import Array
from birefringe.jit import kernel_with
from birefringe.waves.fd._lanes import LANES, gather, inner, load, midpoint, slope, store, weigh

Size = tuple[int, int, int, int]
Axes = tuple[Array, Array, Array]
Weights = tuple[Any, ...]

# Columns of a medium's row for one plane: a 6×6 matrix whose shear diagonal is zero, that diagonal on its own nodes,
# and dt²/(density h²) on the plane and half a cell below it.
C44, C55, C66, BUOYANCY, BUOYANCY_BELOW, MEDIUM_COLUMNS = range(36, 42)
# Columns of an axis table, for whole nodes; HALF more for half nodes. DAMPING starts a stencil of five.
SQUEEZE, GROW, SHRINK, DAMPING, HALF = 0, 1, 2, 3, 8
DEAD = 4

# Work planes: plane 0 stays zero, then single planes, six from WHOLE on, and rings as (first plane, length).
EXY, YZ_LEVEL, XZ_LEVEL, XY_LEVEL, WHOLE = range(1, 6)
EYZ, EXZ, YZ_BACK, XZ_BACK = (11, 6), (17, 6), (23, 6), (29, 6)
SXX, SYY, SXY, SYZ, SXZ, SZZ = (35, 7), (42, 7), (49, 7), (56, 8), (64, 8), (72, 10)
WORK_PLANES = 82

# Adding and removing this rounds the wave's vanishing precursor to zero, before it becomes slow denormal numbers.
_FLUSH = np.float32(1e-10)

_helper = kernel_with(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)
stage = kernel_with(no_cpython_wrapper=True, no_cfunc_wrapper=True)


@_helper
def plane(size: Size, index: int) -> int:
    """Where a plane starts in its flat array."""
    return (DEAD + 1) * size[0] + index * size[3]


@_helper
def slot(size: Size, ring: tuple[int, int], k: int) -> int:
    """Where plane ``k`` starts in a ring. A field is a ring too: component c is (1 + c * planes, planes)."""
    return plane(size, ring[0] + k % ring[1] if 0 <= k < size[2] else 0)


@_helper
def _five(size: Size, ring: tuple[int, int], k: int) -> tuple[int, ...]:
    """Where the planes from ``k`` down start."""
    a, b, c = slot(size, ring, k), slot(size, ring, k + 1), slot(size, ring, k + 2)
    return a, b, c, slot(size, ring, k + 3), slot(size, ring, k + 4)


@_helper
def _six(size: Size, ring: tuple[int, int], k: int) -> tuple[int, ...]:
    return _five(size, ring, k) + (slot(size, ring, k + 5),)  # noqa: RUF005


@_helper
def _eight(size: Size, ring: tuple[int, int], k: int) -> tuple[int, ...]:
    return _six(size, ring, k) + (slot(size, ring, k + 6), slot(size, ring, k + 7))  # noqa: RUF005


@_helper
def _around(step: int) -> tuple[Any, Any]:
    """Offsets of the six and of the eight nodes around the point half a step ahead."""
    six = (-2 * step, -step, 0, step, 2 * step, 3 * step)
    return six, (-3 * step,) + six + (4 * step,)  # noqa: RUF005


@_helper
def components(size: Size) -> tuple[tuple[int, int], ...]:
    return (1, size[2]), (1 + size[2], size[2]), (1 + 2 * size[2], size[2])


@stage
def vertical_shear(u: Array, work: Array, k: int, size: Size, axes: Axes, d: Weights) -> None:
    """The yz and xz strains half a cell below plane ``k``."""
    nx, (x, y, z), (north, east, down) = size[0], axes, components(size)
    along_x, along_y = _around(1)[1], _around(nx)[1]
    ux, uy, uz = _eight(size, north, k - 3), _eight(size, east, k - 3), slot(size, down, k)
    yz, xz = slot(size, EYZ, k), slot(size, EXZ, k)
    squeeze_z, grow_z = z[k, HALF + SQUEEZE], z[k, HALF + GROW]
    for j in range(size[1]):
        squeeze_y, grow_yz, grow_xz = y[j, HALF + SQUEEZE], y[j, HALF + GROW] * grow_z, y[j, GROW] * grow_z
        for i in range(0, nx, LANES):
            at = j * nx + i
            strain = squeeze_z * slope(u, at, uy, d) + squeeze_y * slope(u, uz + at, along_y, d)
            store(work, yz + at, strain * grow_yz * load(x, GROW * nx + i))
            squeeze_x = load(x, (HALF + SQUEEZE) * nx + i)
            strain = squeeze_z * slope(u, at, ux, d) + squeeze_x * slope(u, uz + at, along_x, d)
            store(work, xz + at, strain * grow_xz * load(x, (HALF + GROW) * nx + i))


@stage
def level_shear(u: Array, work: Array, k: int, size: Size, axes: Axes, d: Weights, w: Weights) -> None:
    """The xy strain of plane ``k``, and all three shear strains interpolated along their first axis."""
    nx, (x, y, z), (north, east, _) = size[0], axes, components(size)
    along_x, (six_y, along_y) = _around(1)[1], _around(nx)
    ux, uy, xy = slot(size, north, k), slot(size, east, k), plane(size, EXY)
    for j in range(size[1]):
        squeeze_y, grow = y[j, HALF + SQUEEZE], y[j, HALF + GROW] * z[k, GROW]
        for i in range(0, nx, LANES):
            at = j * nx + i
            squeeze_x = load(x, (HALF + SQUEEZE) * nx + i)
            strain = squeeze_y * slope(u, ux + at, along_y, d) + squeeze_x * slope(u, uy + at, along_x, d)
            store(work, xy + at, strain * grow * load(x, (HALF + GROW) * nx + i))
    yz, xz = _six(size, EYZ, k - 3), _six(size, EXZ, k - 3)
    yz_level, xz_level, xy_level = plane(size, YZ_LEVEL), plane(size, XZ_LEVEL), plane(size, XY_LEVEL)
    for at in range(0, nx * size[1], LANES):
        store(work, yz_level + at, midpoint(work, at, yz, w))
        store(work, xz_level + at, midpoint(work, at, xz, w))
        store(work, xy_level + at, midpoint(work, xy + at - nx, six_y, w))


@stage
def whole_node_strains(u: Array, work: Array, k: int, size: Size, axes: Axes, d: Weights, w: Weights) -> None:
    """All six strains on the whole nodes of plane ``k``."""
    nx, (x, y, z), (north, east, down) = size[0], axes, components(size)
    (six_x, along_x), (six_y, along_y) = _around(1), _around(nx)
    ux, uy, uz = slot(size, north, k) - 1, slot(size, east, k) - nx, _eight(size, down, k - 4)
    out, gap, squeeze_z = plane(size, WHOLE), size[3], z[k, SQUEEZE]
    for j in range(size[1]):
        squeeze_y, grow_yz = y[j, SQUEEZE], y[j, GROW] * z[k, GROW]
        for i in range(0, nx, LANES):
            at, grow = j * nx + i, grow_yz * load(x, GROW * nx + i)
            store(work, out + at, grow * load(x, SQUEEZE * nx + i) * slope(u, ux + at, along_x, d))
            store(work, out + gap + at, grow * squeeze_y * slope(u, uy + at, along_y, d))
            store(work, out + 2 * gap + at, grow * squeeze_z * slope(u, at, uz, d))
    yz, xz, xy = plane(size, YZ_LEVEL) - nx, plane(size, XZ_LEVEL) - 1, plane(size, XY_LEVEL) - 1
    for at in range(0, nx * size[1], LANES):
        store(work, out + 3 * gap + at, midpoint(work, yz + at, six_y, w))
        store(work, out + 4 * gap + at, midpoint(work, xz + at, six_x, w))
        store(work, out + 5 * gap + at, midpoint(work, xy + at, six_x, w))


@stage
def _whole_node_stresses(work: Array, k: int, size: Size, axes: Axes, medium: Array) -> None:
    """The normal stresses. The shear strains give way to the stresses that the off-diagonal constants add."""
    nx, (x, y, z), c = size[0], axes, k * MEDIUM_COLUMNS
    xx, yy, zz, whole, gap = slot(size, SXX, k), slot(size, SYY, k), slot(size, SZZ, k), plane(size, WHOLE), size[3]
    for j in range(size[1]):
        shrink_yz = y[j, SHRINK] * z[k, SHRINK]
        for i in range(0, nx, LANES):
            at, shrink = j * nx + i, shrink_yz * load(x, SHRINK * nx + i)
            strains = gather(work, whole + at, (0, gap, 2 * gap, 3 * gap, 4 * gap, 5 * gap))
            store(work, xx + at, shrink * weigh(medium, c, strains))
            store(work, yy + at, shrink * weigh(medium, c + 6, strains))
            store(work, zz + at, shrink * weigh(medium, c + 12, strains))
            store(work, whole + 3 * gap + at, weigh(medium, c + 18, strains))
            store(work, whole + 4 * gap + at, weigh(medium, c + 24, strains))
            store(work, whole + 5 * gap + at, weigh(medium, c + 30, strains))


@stage
def _level_stress(work: Array, k: int, size: Size, axes: Axes, medium: Array, w: Weights) -> None:
    """Carry the added shear stresses back along their second axis, and finish the xy stress."""
    nx, (x, y, z) = size[0], axes
    six_x, six_y = _around(1)[0], _around(nx)[0]
    yz, xz, xy = plane(size, WHOLE + 3), plane(size, WHOLE + 4), plane(size, WHOLE + 5)
    yz_back, xz_back, xy_back = slot(size, YZ_BACK, k), slot(size, XZ_BACK, k), plane(size, XY_LEVEL)
    for at in range(0, nx * size[1], LANES):
        store(work, yz_back + at, midpoint(work, yz + at, six_y, w))
        store(work, xz_back + at, midpoint(work, xz + at, six_x, w))
        store(work, xy_back + at, midpoint(work, xy + at, six_x, w))
    strain, out, c66 = plane(size, EXY), slot(size, SXY, k), medium[k, C66]
    for j in range(size[1]):
        shrink = y[j, HALF + SHRINK] * z[k, SHRINK]
        for i in range(0, nx, LANES):
            at = j * nx + i
            stress = c66 * load(work, strain + at) + midpoint(work, xy_back + at, six_y, w)
            store(work, out + at, stress * shrink * load(x, (HALF + SHRINK) * nx + i))


@stage
def _vertical_stress(work: Array, k: int, size: Size, axes: Axes, medium: Array, w: Weights) -> None:
    """The yz and xz stresses half a cell below plane ``k``."""
    nx, (x, y, z), c44, c55 = size[0], axes, medium[k, C44], medium[k, C55]
    yz_back, xz_back = _six(size, YZ_BACK, k - 2), _six(size, XZ_BACK, k - 2)
    eyz, exz, yz, xz = slot(size, EYZ, k), slot(size, EXZ, k), slot(size, SYZ, k), slot(size, SXZ, k)
    for j in range(size[1]):
        shrink_yz, shrink_xz = y[j, HALF + SHRINK] * z[k, HALF + SHRINK], y[j, SHRINK] * z[k, HALF + SHRINK]
        for i in range(0, nx, LANES):
            at = j * nx + i
            stress = c44 * load(work, eyz + at) + midpoint(work, at, yz_back, w)
            store(work, yz + at, stress * shrink_yz * load(x, SHRINK * nx + i))
            stress = c55 * load(work, exz + at) + midpoint(work, at, xz_back, w)
            store(work, xz + at, stress * shrink_xz * load(x, (HALF + SHRINK) * nx + i))


@stage
def _accelerate(
    fields: Axes, work: Array, c: int, k: int, size: Size, axes: Axes, buoyancy: Any, d: Weights, stresses: Any
) -> None:
    """Step component ``c`` of plane ``k``. ``stresses`` locates those that it differentiates along x, y and z."""
    nx, (x, y, z), (u, lagging, new), (across_x, across_y, across_z) = size[0], axes, fields, stresses
    along_x, along_y, ring = _around(1)[1], _around(nx)[1], (1 + c * size[2], size[2])
    in_x, in_y, in_z = HALF * (c == 0), HALF * (c == 1), HALF * (c == 2)
    here, column = slot(size, ring, k), _five(size, ring, k - 2)
    gain_z, damped_z = buoyancy * z[k, in_z + SQUEEZE], z[k, in_z + DAMPING + 2] != 0
    for j in range(size[1]):
        gain_y, damped_y = buoyancy * y[j, in_y + SQUEEZE], y[j, in_y + DAMPING + 2] != 0
        for i in range(0, nx, LANES):
            at = j * nx + i
            now = load(u, here + at)
            weights = gather(x, (in_x + DAMPING) * nx + i, (0, nx, 2 * nx, 3 * nx, 4 * nx))
            damped = now - inner(weights, gather(u, here + at, (-2, -1, 0, 1, 2)))
            if damped_y:
                neighbours = gather(u, here + at, (-2 * nx, -nx, 0, nx, 2 * nx))
                damped = damped - weigh(y, 2 * HALF * j + in_y + DAMPING, neighbours)
            if damped_z:
                damped = damped - weigh(z, 2 * HALF * k + in_z + DAMPING, gather(u, at, column))
            push = gain_y * slope(work, across_y + at, along_y, d) + gain_z * slope(work, at, across_z, d)
            push = push + buoyancy * load(x, (in_x + SQUEEZE) * nx + i) * slope(work, across_x + at, along_x, d)
            store(new, here + at, now + (damped - load(lagging, here + at) + push) + _FLUSH - _FLUSH)
            store(lagging, here + at, damped)


@stage
def sweep(
    fields: Axes, work: Array, top: int, bottom: int, size: Size, axes: Axes, medium: Array, stencil: Array
) -> None:
    """Step the planes from ``top`` up to ``bottom``: new = u + (1 − Q) u − lagging + acceleration; lagging = (1 − Q) u.

    ``fields`` is (u, lagging, new) and Q is the damping. Slabs with their own ``work`` may run at once.
    """
    d, w = (stencil[0], stencil[1], stencil[2], stencil[3]), (stencil[4], stencil[5], stencil[6])
    u, nx, nz = fields[0], size[0], size[2]
    for k in range(top - 17, bottom):
        if 0 <= k + 8 < nz:
            vertical_shear(u, work, k + 8, size, axes, d)
        if max(0, top - 6) <= k + 6 < nz:
            level_shear(u, work, k + 6, size, axes, d, w)
            whole_node_strains(u, work, k + 6, size, axes, d, w)
            _whole_node_stresses(work, k + 6, size, axes, medium)
            _level_stress(work, k + 6, size, axes, medium, w)
        if max(0, top - 4) <= k + 3 < nz:
            _vertical_stress(work, k + 3, size, axes, medium, w)
        if k >= top:
            xy, yz, xz = slot(size, SXY, k), slot(size, SYZ, k), slot(size, SXZ, k)
            stresses = (
                (slot(size, SXX, k), xy - nx, _eight(size, SXZ, k - 4)),
                (xy - 1, slot(size, SYY, k), _eight(size, SYZ, k - 4)),
                (xz - 1, yz - nx, _eight(size, SZZ, k - 3)),
            )
            for c in range(3):
                buoyancy = medium[k, BUOYANCY_BELOW if c == 2 else BUOYANCY]
                _accelerate(fields, work, c, k, size, axes, buoyancy, d, stresses[c])
