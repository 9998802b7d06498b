"""Claims the operations of one service from storage and runs them."""

import logging
import os
import socket
import threading
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial

from google.protobuf.message import Message

from birefringe.errors import BirefringeError, CancelledError, ServiceError
from birefringe.execution import Context
from birefringe.v1 import queue_pb2
from birefringe.v1.common_pb2 import Result
from birefringe.v1.queue_pb2_grpc import QueueServiceStub
from birefringe.wire.catalog import RPCS, rpc_of
from birefringe.wire.connection import is_transient
from birefringe.wire.status import status_of
from birefringe_services.runtime import metrics
from birefringe_services.runtime.call import Call, as_child_of
from birefringe_services.runtime.executors import Pool
from birefringe_services.runtime.failures import explain
from birefringe_services.runtime.handlers import handler_of
from birefringe_services.runtime.logs import current_operation
from birefringe_services.runtime.monitors import LeaseMonitor
from birefringe_services.runtime.peers import Peers
from birefringe_services.runtime.results import store_result
from birefringe_services.runtime.settings import Settings

log = logging.getLogger(__name__)

HAND_BACK_SECONDS = 5.0
RETRY_SECONDS = 1.0
SETBACK_SECONDS = 10.0
MAX_ATTEMPTS = 5  # after which an outage of Ray or of another service becomes the operation's error


class Worker:
    """``peers`` wait through a restart of storage; ``claims`` does not, so that draining is never held up."""

    def __init__(self, service: str, settings: Settings, peers: Peers, claims: QueueServiceStub, pool: Pool) -> None:
        self._claims = claims
        self._service = service
        self._settings = settings
        self._peers = peers
        self._pool = pool
        self._running: set[LeaseMonitor] = set()
        self._changed = threading.Condition()
        self._draining = False
        metrics.SLOTS.labels(service).set(settings.slots)
        metrics.SLOTS_BUSY.labels(service).set_function(lambda: len(self._running))
        for counter in metrics.THROUGHPUT.values():
            counter.labels(service)

    def start(self) -> None:
        self._claimer = _spawn(self._claim_until_drained, f"birefringe-{self._service}-claims")

    def stop_claiming(self) -> None:
        with self._changed:
            self._draining = True
            self._changed.notify_all()

    def drain(self, deadline: float) -> None:
        """Let running operations finish until this ``time.monotonic()``, then hand the rest back."""
        self._claimer.join(HAND_BACK_SECONDS)  # or its last claim could take what is handed back below
        with self._changed:
            self._changed.wait_for(lambda: not self._running, max(deadline - time.monotonic(), 0))
            unfinished = list(self._running)
        for monitor in unfinished:
            monitor.hand_back()
        deadline = time.monotonic() + HAND_BACK_SECONDS
        for monitor in unfinished:
            monitor.heartbeat.join(max(deadline - time.monotonic(), 0))

    def _claim_until_drained(self) -> None:
        request = queue_pb2.ClaimRequest(service=self._service, worker=f"{socket.gethostname()}:{os.getpid()}")
        warned = False
        while self._await_slot():
            try:
                claimed = self._claims.Claim(request, timeout=30)
            except BirefringeError as error:
                with self._changed:
                    if not self._changed.wait_for(lambda: self._draining, RETRY_SECONDS) and not warned:
                        log.warning("no work can be claimed", extra={"cause": str(error)})
                        warned = True
                continue
            warned = False
            if claimed.HasField("lease"):
                self._take_up(claimed)

    def _await_slot(self) -> bool:
        with self._changed:
            self._changed.wait_for(lambda: self._draining or len(self._running) < self._settings.slots)
            return not self._draining

    def _take_up(self, claimed: queue_pb2.ClaimResponse) -> None:
        monitor = LeaseMonitor(self._service, self._peers.queue, claimed.lease)
        monitor.heartbeat.start()
        with self._changed:
            self._running.add(monitor)
        _spawn(partial(self._run, claimed, monitor), f"birefringe-{claimed.method}")

    def _run(self, claimed: queue_pb2.ClaimResponse, monitor: LeaseMonitor) -> None:
        current_operation.set(claimed.lease.operation)
        log.info("operation started", extra={"method": claimed.method, "attempt": claimed.lease.attempt})
        started = time.monotonic()
        try:
            self._conclude(claimed, monitor)
        except BirefringeError as error:
            self._give_up(claimed.lease, monitor, error)
        finally:
            monitor.stopped.set()
            metrics.OPERATION_SECONDS.labels(self._service, claimed.method).observe(time.monotonic() - started)
            with self._changed:
                self._running.discard(monitor)
                self._changed.notify_all()

    def _conclude(self, claimed: queue_pb2.ClaimResponse, monitor: LeaseMonitor) -> None:
        """Run the operation and store how it ended. Raises where it must be left unfinished."""
        try:
            result = self._compute(claimed, monitor)
        except BaseException as error:  # a panic in an extension module is no Exception
            if monitor.stopped.is_set():
                raise CancelledError("it was cancelled or has passed to another replica") from None
            if is_transient(error) and claimed.lease.attempt < MAX_ATTEMPTS:
                raise
            status = status_of(explain(error, claimed.method))
            self._peers.queue.Finish(queue_pb2.FinishRequest(lease=claimed.lease, error=status))
            log.info("operation failed", extra={"cause": status.message})
        else:
            self._peers.queue.Finish(queue_pb2.FinishRequest(lease=claimed.lease, result=result))
            log.info("operation succeeded")

    def _give_up(self, lease: queue_pb2.Lease, monitor: LeaseMonitor, error: BirefringeError) -> None:
        """If the operation is still ours, give the trouble time to pass and then let any replica resume it."""
        log.info("operation stopped", extra={"cause": str(error)})
        if not monitor.stopped.wait(SETBACK_SECONDS * min(lease.attempt, MAX_ATTEMPTS)):
            monitor.hand_back()

    def _compute(self, claimed: queue_pb2.ClaimResponse, monitor: LeaseMonitor) -> Result:
        if claimed.method not in RPCS:
            raise ServiceError(f"this replica knows no {claimed.method}; upgrade it", "UNIMPLEMENTED")
        rpc = RPCS[claimed.method]
        request = rpc.parse_request(claimed.request)
        context = Context(self._pool.executor(monitor.check), monitor)
        children = partial(self._enqueue_child, claimed.lease) if self._service == "inversion" else None
        with closing(Call(context, self._peers.client, monitor.check, self._settings.scratch, children)) as call:
            return store_result(handler_of(rpc)(request, call), request, call)

    def _enqueue_child(self, parent: queue_pb2.Lease, request: Message) -> str:
        serialized = as_child_of(parent.operation, request).SerializeToString(deterministic=True)
        child = queue_pb2.EnqueueRequest(method=rpc_of(request).name, request=serialized, parent=parent)
        return self._peers.queue.Enqueue(child).name


def _spawn(target: Callable[[], None], name: str) -> threading.Thread:
    thread = threading.Thread(target=target, name=name, daemon=True)
    thread.start()
    return thread
