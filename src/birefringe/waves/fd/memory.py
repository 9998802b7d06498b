"""Refusing a run that would not fit in memory, before it starts."""

import os
from contextlib import suppress
from pathlib import Path

from birefringe.errors import LimitError
from birefringe.waves.fd.grid import Grid


def forward_bytes(grid: Grid, steps: int, traces: int, slabs: int = 1) -> int:
    """The memory that one forward run asks for."""
    return 4 * (3 * grid.field_length + slabs * grid.work_length) + 64 * steps * traces


def check_memory(needed: int, grid: Grid, runs: int = 1) -> None:
    """Refuse ``runs`` at once on ``grid``, each of ``needed`` bytes, if they do not fit."""
    memory = usable_memory()
    if runs * needed > memory:
        grids = f"{runs} grids" if runs > 1 else "a grid"
        raise LimitError(
            f"finite differences need about {runs * needed / 1e9:,.1f} GB for {grids} "
            f"of {grid.columns:,} × {grid.rows:,} × {grid.scheme.planes:,} cells of {grid.scheme.spacing:.3g} m, "
            f"and {memory / 1e9:,.1f} GB can be used; lower the frequency, or use shorter offsets and records"
        )


def usable_memory() -> int:
    """Bytes: most of what the machine, or the container, has."""
    sizes = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            sizes.append(int(Path("/sys/fs/cgroup", limit).read_text()))
    return int(0.8 * min(sizes))
