"""The executor that runs tasks on Ray.

Arguments and results travel as plain pickles. Ray's own encoding would hand out read-only arrays, for which numba
compiles every kernel a second time; this way a task sees just what it would on a thread.
"""

import hashlib
import itertools
import pickle
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from typing import Any, TypeVar

from birefringe import __version__
from birefringe.errors import ServiceError
from birefringe.execution import Executor
from birefringe_services.runtime.ray_start import ray_session

Result = TypeVar("Result")

CHECK_SECONDS = 0.25
MAX_RETRIES = 5  # of a task whose worker dies
MIN_TASKS_AHEAD = 8  # an autoscaler adds workers only when it sees tasks waiting
SHARED_KEPT = 2  # by each worker

_shared_in_worker: dict[bytes, Any] = {}


class RayPool:
    def __init__(self, address: str, cpus: int | None) -> None:
        self._address = address
        self._cpus = cpus
        self._session = ExitStack()
        self._lock = threading.Lock()
        self._remote: Any = None
        self.remote()

    def remote(self) -> Any:
        """``_run_task`` as a Ray function, connecting first if need be."""
        with self._lock:
            if self._remote is None:
                self._session.close()
                self._session.enter_context(ray_session(self._address, self._cpus))
                import ray

                # By default, Ray leaves a second node idle when tasks are as short as an island's epoch. Spreading
                # costs a lease for each task, which a lone node need not pay.
                strategy: Any = "DEFAULT" if self._address == "local" else "SPREAD"
                self._remote = ray.remote(num_cpus=1, max_retries=MAX_RETRIES, scheduling_strategy=strategy)(_run_task)
            return self._remote

    def note_disconnected(self, remote: Any) -> None:
        with self._lock:
            if self._remote is remote and self._address.startswith("ray://"):
                self._remote = None

    def executor(self, check: Callable[[], None]) -> Executor:
        return _RayExecutor(self, check)

    def close(self) -> None:
        self._session.close()


class _RayExecutor:
    def __init__(self, pool: RayPool, check: Callable[[], None]) -> None:
        self._pool = pool
        self._check = check
        self._stored: dict[bytes, Any] = {}

    @property
    def workers(self) -> int:
        import ray

        self._pool.remote()
        try:
            return max(int(ray.cluster_resources().get("CPU", 0)), 1)
        except Exception:  # `map` will find the cluster gone, and say so
            return 1

    def map(self, task: Callable[[Any, Any], Result], shared: Any, items: Iterable[Any]) -> Iterator[Result]:
        import ray

        remote, ahead = self._pool.remote(), max(2 * self.workers, MIN_TASKS_AHEAD)
        key = self._store(remote, _pickled(shared))
        # Inside a list the reference is not fetched for the worker, which may hold the object already.
        common = (__version__, key, [self._stored[key]])
        waiting = iter(items)
        pending: deque[Any] = deque()
        try:
            while True:
                for item in itertools.islice(waiting, ahead - len(pending)):
                    pending.append(self._ask(remote, remote.remote, *common, _pickled((task, item))))
                if not pending:
                    return
                self._check()
                if self._ask(remote, ray.wait, [pending[0]], timeout=CHECK_SECONDS)[0]:
                    yield pickle.loads(self._ask(remote, ray.get, pending.popleft()))
        finally:
            for reference in reversed(pending):
                with suppress(Exception):  # the cluster may be gone
                    ray.cancel(reference, force=True)

    def _store(self, remote: Any, content: bytes) -> bytes:
        """Put an object in the object store, unless one of this call's last maps has done so."""
        import ray

        key = hashlib.sha256(content).digest()
        _remember(self._stored, key, lambda: self._ask(remote, ray.put, content))
        return key

    def _ask(self, remote: Any, function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        """Call Ray. A task's own error is raised as it is; trouble with the cluster makes the operation start over."""
        from ray import exceptions

        try:
            return function(*arguments, **options)
        except exceptions.RayTaskError as error:
            if not isinstance(error.cause, exceptions.RayError):
                raise error.cause from error
            trouble: Exception = error.cause
        except exceptions.OutOfMemoryError:
            raise MemoryError from None
        except exceptions.WorkerCrashedError:
            message = f"a task's Ray worker died {MAX_RETRIES + 1} times; see Ray's logs and the workers' memory"
            raise ServiceError(message, "ABORTED") from None
        except exceptions.RayError as error:
            trouble = error
        except Exception as error:  # a Ray client that has lost its server raises several kinds
            self._pool.note_disconnected(remote)
            trouble = error
        raise ServiceError(f"Ray failed: {trouble}", "UNAVAILABLE")


def _pickled(value: Any) -> bytes:
    from ray import cloudpickle

    return cloudpickle.dumps(value, protocol=5)


def _remember(recent: dict[bytes, Any], key: bytes, make: Callable[[], Any]) -> Any:
    recent[key] = recent.pop(key) if key in recent else make()
    while len(recent) > SHARED_KEPT:
        del recent[next(iter(recent))]
    return recent[key]


def _run_task(version: str, key: bytes, shared_reference: list[Any], work: bytes) -> bytes:
    import ray

    import birefringe

    if version != birefringe.__version__:
        message = f"a Ray worker has Birefringe {birefringe.__version__}, not {version}; deploy one version"
        raise ServiceError(message, "FAILED_PRECONDITION")
    shared = _remember(_shared_in_worker, key, lambda: pickle.loads(ray.get(shared_reference[0])))
    task, item = pickle.loads(work)
    return _pickled(task(shared, item))
