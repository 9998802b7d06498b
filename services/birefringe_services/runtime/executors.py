"""Where this process runs parallel work, and how a call that is cancelled stops its share of it."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol, TypeVar

from birefringe.execution import Executor, ThreadExecutor

Result = TypeVar("Result")


class Pool(Protocol):
    def executor(self, check: Callable[[], None]) -> Executor:
        """An executor for one call. ``check`` raises once that call is cancelled."""

    def close(self) -> None: ...


class ThreadPool:
    def __init__(self, threads: int | None) -> None:
        self._threads = ThreadExecutor(threads)

    def executor(self, check: Callable[[], None]) -> Executor:
        return _CheckedExecutor(self._threads, check)

    def close(self) -> None:
        """Idle threads end with the executor."""


class _CheckedExecutor:
    def __init__(self, threads: ThreadExecutor, check: Callable[[], None]) -> None:
        self.workers = threads.workers
        self._threads = threads
        self._check = check

    def map(self, task: Callable[[Any, Any], Result], shared: Any, items: Iterable[Any]) -> Iterator[Result]:
        def checked(shared: Any, item: Any) -> Result:
            self._check()
            return task(shared, item)

        return self._threads.map(checked, shared, items)


def open_pool(ray: str | None, threads: int | None) -> Pool:
    if ray is None:
        return ThreadPool(threads)
    from birefringe_services.runtime.ray_pool import RayPool

    return RayPool(ray, threads)
