"""Birefringe's finite-difference scheme in Devito: ``fd_devito.py FOLDER``.

Reads FOLDER/problem.npz and tunes the block size for each number of threads. Then, for each line "THREADS" on
standard input, it takes the steps, writes FOLDER/devito.npy and prints one line of JSON.
"""

import itertools
import json
import sys
import time
from pathlib import Path

import numpy as np
from devito import Eq, Function, Grid, Operator, TimeFunction, configuration

configuration["log-level"] = "ERROR"
configuration["language"] = "openmp"

SQUEEZE, GROW, SHRINK, DAMPING, HALF = 0, 1, 2, 3, 8
BLOCKS = list(itertools.product((4, 8, 16, 32, 64), (4, 8, 16, 32, 128)))
# Voigt shear components, and the two axes along which each is half a cell off the whole nodes.
SHEARS = {3: (2, 1), 4: (2, 0), 5: (1, 0)}


def build(problem):
    grid = Grid(shape=problem["start"].shape[1:], dtype=np.float32)
    axes = grid.dimensions[::-1]  # x is the contiguous one
    numbers = itertools.count()

    def line(values, axis):
        function = Function(name=f"line{next(numbers)}", dimensions=(axes[axis],), shape=values.shape, dtype=np.float32)
        function.data[:] = values
        return function

    def field():
        return Function(name=f"field{next(numbers)}", grid=grid, space_order=4)

    tables = [[line(problem[name][:, column], axis) for column in range(2 * HALF)] for axis, name in enumerate("xyz")]
    medium = [line(column, 2) for column in problem["medium"].T]

    def shifted(function, axis, cells):
        return function.subs(axes[axis], axes[axis] + cells * axes[axis].spacing)

    def stencil(function, axis, ahead, weights, sign):
        return sum(
            float(weight) * (shifted(function, axis, m + ahead) + sign * shifted(function, axis, ahead - 1 - m))
            for m, weight in enumerate(weights)
        )

    def slope(function, axis, ahead):
        return tables[axis][HALF * ahead + SQUEEZE] * stencil(function, axis, ahead, problem["slope"], -1)

    def midpoint(function, axis, ahead):
        return stencil(function, axis, ahead, problem["midpoint"], 1)

    def volume(column, halves=()):
        x, y, z = (tables[axis][HALF * (axis in halves) + column] for axis in range(3))
        return x * y * z

    u = [TimeFunction(name=f"u{c}", grid=grid, space_order=4, time_order=1) for c in range(3)]
    lagging = [TimeFunction(name=f"lagging{c}", grid=grid, space_order=4, time_order=1) for c in range(3)]
    strain, level, back = ({s: field() for s in SHEARS} for _ in range(3))
    stress, mixed = [field() for _ in range(6)], {s: field() for s in SHEARS}

    pairs = [
        (strain[s], volume(GROW, ab) * (slope(u[ab[0]], ab[1], 1) + slope(u[ab[1]], ab[0], 1)))
        for s, ab in SHEARS.items()
    ]
    pairs += [(level[s], midpoint(strain[s], a, 0)) for s, (a, _) in SHEARS.items()]
    whole = [volume(GROW) * slope(u[c], c, 0) for c in range(3)] + [
        midpoint(level[s], b, 0) for s, (_, b) in SHEARS.items()
    ]
    hooke = [sum(medium[6 * i + j] * whole[j] for j in range(6) if i < 3 or i != j) for i in range(6)]
    pairs += [(stress[c], volume(SHRINK) * hooke[c]) for c in range(3)] + [(mixed[s], hooke[s]) for s in SHEARS]
    pairs += [(back[s], midpoint(mixed[s], b, 1)) for s, (_, b) in SHEARS.items()]
    pairs += [
        (stress[s], volume(SHRINK, ab) * (medium[33 + s] * strain[s] + midpoint(back[s], ab[0], 1)))
        for s, ab in SHEARS.items()
    ]
    for c in range(3):
        damping = sum(
            tables[axis][HALF * (axis == c) + DAMPING + m] * shifted(u[c], axis, m - 2)
            for axis in range(3)
            for m in range(5)
        )
        push = sum(slope(stress[c if axis == c else 6 - axis - c], axis, int(axis == c)) for axis in range(3))
        pairs.append((lagging[c].forward, u[c] - damping))
        pairs.append((u[c].forward, u[c] + lagging[c].forward - lagging[c] + medium[39 + (c == 2)] * push))
    equations = [Eq(left, right, implicit_dims=grid.time_dim) for left, right in pairs]
    return Operator(equations, opt=("advanced", {"blockrelax": True})), u, lagging


def main():
    folder = Path(sys.argv[1])
    problem = dict(np.load(folder / "problem.npz"))
    operator, u, lagging = build(problem)
    sizes = sorted(p.name for p in operator.parameters if p.name.endswith("_size") and "_blk" in p.name)

    def run(steps, threads, block):
        for c in range(3):
            u[c].data[0] = lagging[c].data[0] = problem["start"][c]
        arguments = {name: dict(zip("xyz", (*block, u[0].shape[-1]), strict=True))[name[0]] for name in sizes}
        summary = operator.apply(time_M=steps - 1, nthreads=threads, **arguments)
        return sum(section.time for section in summary.values())

    steps, tuned = int(problem["steps"]), {}
    for request in sys.stdin:
        threads = int(request)
        if threads not in tuned:
            tuned[threads] = min(BLOCKS, key=lambda block, threads=threads: run(3, threads, block))
        before = time.process_time()
        seconds = run(steps, threads, tuned[threads])
        cpu = time.process_time() - before
        np.save(folder / "devito.npy", np.array([component.data[steps % 2] for component in u]))
        print(json.dumps({"seconds": seconds, "cpu_seconds": cpu, "block": tuned[threads]}), flush=True)


if __name__ == "__main__":
    main()
