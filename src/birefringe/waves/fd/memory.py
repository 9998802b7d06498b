"""Refusing a run that would not fit in memory, before it starts."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from birefringe.errors import LimitError
from birefringe.execution import Executor
from birefringe.waves.fd.grid import Grid


@dataclass(frozen=True)
class Host:
    """Where an executor's tasks run: the ``memory`` there in bytes, and whether that is this process."""

    memory: int
    local: bool
    workers: int

    @classmethod
    def of(cls, executor: Executor) -> "Host":
        token = object()
        ((returned, memory),) = executor.map(_survey_host, token, [None])
        return cls(memory, returned is token, executor.workers)

    def check(self, needed: int, grid: Grid, tasks: int = 1) -> None:
        """Refuse ``tasks`` on ``grid``, each of ``needed`` bytes, if those that run at once do not fit."""
        runs = min(tasks, self.workers) if self.local else 1
        if runs * needed > self.memory:
            grids = f"{runs} grids" if runs > 1 else "a grid"
            raise LimitError(
                f"finite differences need about {runs * needed / 1e9:,.1f} GB for {grids} of {grid.columns:,} × "
                f"{grid.rows:,} × {grid.scheme.planes:,} cells of {grid.scheme.spacing:.3g} m, and "
                f"{self.memory / 1e9:,.1f} GB can be used; lower the frequency, or use shorter offsets and records"
            )


def forward_bytes(grid: Grid, steps: int, traces: int, slabs: int = 1) -> int:
    """The memory that one forward run asks for."""
    return 4 * (3 * grid.field_length + slabs * grid.work_length) + 64 * steps * traces


def _survey_host(token: object, _: None) -> tuple[object, int]:
    """The token, which is a copy if it has travelled, and most of the memory of the machine or the container."""
    sizes = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            sizes.append(int(Path("/sys/fs/cgroup", limit).read_text()))
    return token, int(0.85 * min(sizes))
