"""The ``Monitor`` of a unary call, and that of an operation, which also keeps its lease alive."""

import logging
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress

import numpy as np

from birefringe import __version__
from birefringe.arrays import Array
from birefringe.errors import BirefringeError, CancelledError, ServiceError
from birefringe.execution import Monitor
from birefringe.v1 import queue_pb2, queue_pb2_grpc
from birefringe.v1.common_pb2 import Progress
from birefringe.wire.archive import pack_arrays, unpack_arrays
from birefringe.wire.limits import MAX_MESSAGE_BYTES
from birefringe_services.runtime import metrics
from birefringe_services.runtime.logs import current_operation

log = logging.getLogger(__name__)

PROGRESS_SECONDS = 0.25
RENEW_SECONDS = 1.0
CHECKPOINT_SECONDS = 2.0
MAX_CHECKPOINT_BYTES = MAX_MESSAGE_BYTES - (1 << 20)
_VERSION = "birefringe version"


class CallMonitor(Monitor):
    def __init__(self, service: str, wanted: Callable[[], bool]) -> None:
        self._service = service
        self._wanted = wanted

    def check(self) -> None:
        if not self._wanted():
            raise CancelledError("the work was cancelled")

    def progress(self, stage: str, done: int, total: int) -> None:
        self.check()

    def count(self, unit: str, number: int) -> None:
        metrics.THROUGHPUT[unit].labels(self._service).inc(int(number))


class LeaseMonitor(CallMonitor):
    """Progress and checkpoints go to storage from a thread of their own, so the science never waits for them."""

    def __init__(self, service: str, queue: queue_pb2_grpc.QueueServiceStub, lease: queue_pb2.Lease) -> None:
        super().__init__(service, lambda: not self.stopped.is_set())
        self.stopped = threading.Event()
        self._queue = queue
        self._lease = lease
        self._progress = Progress()
        self._unsent: dict[str, dict[str, Array]] = {}
        self._lock = threading.Lock()
        self._handing_back = False
        self.heartbeat = threading.Thread(target=self._beat, name="birefringe-heartbeat", daemon=True)

    def progress(self, stage: str, done: int, total: int) -> None:
        self.check()
        self._progress = Progress(stage=stage, done=int(done), total=int(total))

    def save(self, key: str, state: Mapping[str, Array]) -> None:
        # Most checkpoints are replaced before they are sent, so packing waits until then.
        kept = {name: np.array(values) for name, values in state.items()} | {_VERSION: np.array(__version__)}
        with self._lock:
            # Kept in order of saving, so that storage never holds a later one without an earlier one.
            self._unsent.pop(key, None)
            self._unsent[key] = kept

    def load(self, key: str) -> dict[str, Array] | None:
        if self._lease.attempt == 1:
            return None
        content = self._queue.LoadCheckpoint(queue_pb2.LoadCheckpointRequest(lease=self._lease, key=key)).state
        state = unpack_arrays(content) if content else {}
        # Another release may search differently, so its checkpoint is of no use: that stage starts again.
        if state.pop(_VERSION, None) != __version__:
            return None
        log.info("resuming from a checkpoint", extra={"key": key})
        return state

    def hand_back(self) -> None:
        """Stop the work, store its last checkpoints and give up the lease. ``heartbeat`` ends when that is done."""
        self._handing_back = True
        self.stopped.set()

    def _beat(self) -> None:
        current_operation.set(self._lease.operation)
        shown, renewed, saved = self._progress, time.monotonic(), time.monotonic()
        while not self.stopped.wait(PROGRESS_SECONDS):
            now = time.monotonic()
            try:
                if self._progress != shown or now - renewed >= RENEW_SECONDS:
                    shown, renewed = self._progress, now
                    self._queue.Renew(queue_pb2.RenewRequest(lease=self._lease, progress=shown), timeout=10)
                if now - saved >= CHECKPOINT_SECONDS:
                    saved = now
                    self._send_checkpoints()
            except BirefringeError as error:
                if isinstance(error, ServiceError) and error.code == "ABORTED":
                    self.stopped.set()
                elif not self.stopped.is_set():
                    log.warning("storage did not take a heartbeat", extra={"cause": str(error)})
        if self._handing_back:
            with suppress(BirefringeError):  # the lease then simply runs out
                self._send_checkpoints()
                self._queue.Release(queue_pb2.ReleaseRequest(lease=self._lease))
                log.info("operation handed back")

    def _send_checkpoints(self) -> None:
        with self._lock:
            batch = list(self._unsent.items())
        for key, state in batch:
            content = pack_arrays(state)
            if len(content) > MAX_CHECKPOINT_BYTES:
                log.warning("a checkpoint is too large to keep", extra={"key": key, "bytes": len(content)})
            else:
                request = queue_pb2.SaveCheckpointRequest(lease=self._lease, key=key, state=content)
                self._queue.SaveCheckpoint(request, timeout=60)
                log.debug("checkpoint stored", extra={"key": key})
            with self._lock:
                if self._unsent.get(key) is state:
                    del self._unsent[key]
