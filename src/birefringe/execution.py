"""The one seam between the science and wherever it runs: parallel work, progress and checkpoints."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, TypeVar

from birefringe.arrays import Array

Result = TypeVar("Result")


class Executor(Protocol):
    """Runs independent tasks. How work is cut into tasks must never depend on ``workers``."""

    @property
    def workers(self) -> int:
        """How many tasks can run at once."""

    def map(self, task: Callable[[Any, Any], Result], shared: Any, items: Iterable[Any]) -> Iterator[Result]:
        """Yield ``task(shared, item)`` for each item, in order.

        ``task`` is a module-level function that changes neither argument, uses one thread and does not call
        ``map`` itself. ``shared`` is sent to each worker once. ``items`` is drawn only a little ahead of the
        results, so it may stream a survey of any size.
        """


class SerialExecutor:
    """Runs every task in the calling thread."""

    workers = 1

    def map(self, task: Callable[[Any, Any], Result], shared: Any, items: Iterable[Any]) -> Iterator[Result]:
        return (task(shared, item) for item in items)


class ThreadExecutor:
    """Runs tasks on local threads, which the kernels allow by releasing the GIL."""

    def __init__(self, workers: int | None = None) -> None:
        self.workers = workers or usable_cpus()
        self._pool = ThreadPoolExecutor(self.workers, thread_name_prefix="birefringe-task")

    def map(self, task: Callable[[Any, Any], Result], shared: Any, items: Iterable[Any]) -> Iterator[Result]:
        pending: deque[Future[Result]] = deque()
        try:
            for item in items:
                pending.append(self._pool.submit(task, shared, item))
                if len(pending) > 2 * self.workers:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()


def usable_cpus() -> int:
    """The number of CPUs that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Monitor:
    """Hears how work is going and keeps its checkpoints. This base class ignores both."""

    def progress(self, stage: str, done: int, total: int) -> None:
        """Report progress. Raises ``CancelledError`` once the work is cancelled, so call it every second or so."""

    def count(self, unit: str, number: int) -> None:
        """Add to a throughput counter: ``models`` or ``traces``."""

    def save(self, key: str, state: Mapping[str, Array]) -> None:
        """Offer a checkpoint. One that follows closely on the last may be dropped."""

    def load(self, key: str) -> dict[str, Array] | None:
        """The latest checkpoint that an earlier attempt at this work saved under ``key``."""
        return None


@dataclass(frozen=True)
class Context:
    """What long-running science takes besides its inputs."""

    executor: Executor = field(default_factory=SerialExecutor)
    monitor: Monitor = field(default_factory=Monitor)
    prefix: str = ""

    def within(self, name: str) -> "Context":
        """The same context for one part of the work, whose checkpoints stay apart from the rest."""
        return replace(self, prefix=f"{self.prefix}{name}/")

    def save(self, key: str, state: Mapping[str, Array]) -> None:
        self.monitor.save(self.prefix + key, state)

    def load(self, key: str) -> dict[str, Array] | None:
        return self.monitor.load(self.prefix + key)


SERIAL = Context()
