"""The RPCs of storage: StorageService, QueueService and google.longrunning.Operations."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import grpc
from google.longrunning import operations_proto_pb2 as longrunning
from google.protobuf.empty_pb2 import Empty

from birefringe.errors import InputError, ServiceError
from birefringe.v1 import queue_pb2, storage_pb2
from birefringe.wire.catalog import COMPUTE_SERVICES
from birefringe.wire.limits import MAX_PAGE_SIZE
from birefringe_services.runtime import metrics
from birefringe_services.runtime.settings import StorageSettings
from birefringe_services.storage import schema
from birefringe_services.storage.blobs import Blobs
from birefringe_services.storage.database import Database
from birefringe_services.storage.datasets import Datasets
from birefringe_services.storage.operations import Operations
from birefringe_services.storage.queue import Queue
from birefringe_services.storage.signals import Signals

log = logging.getLogger(__name__)

CLAIM_WAIT_SECONDS = 2.0  # short, because a replica that drains waits for its last claim to return
MAX_WAIT_SECONDS = 300.0
UPKEEP_SECONDS = 2.0
SWEEP_SECONDS = 6 * 3600.0
DEFAULT_PAGE_SIZE = 100


class Storage:
    """Has one method for each RPC, under the RPC's name."""

    def __init__(self, settings: StorageSettings) -> None:
        self._database = Database(settings.database_url, settings.durable)
        blobs = Blobs(settings.blob_url, settings.durable)
        self._database.upgrade()
        self._signals = Signals()
        self._closed = threading.Event()
        self.datasets = Datasets(self._database, blobs)
        self.operations = Operations(self._database, self.datasets, self._signals)
        self.queue = Queue(self._database, self._signals, settings.lease_seconds, settings.max_queue)

    def keep_up(self, report_health: Callable[[bool], None]) -> None:
        """Until closed: watch the database, publish the depth of the queues, and now and then sweep up blobs."""
        last_sweep = time.monotonic() - SWEEP_SECONDS + 60
        while not self._closed.is_set():
            try:
                census = self.queue.census()
            except ServiceError:
                self.queue.forgive_outage()
                report_health(False)
            else:
                report_health(True)
                for service in COMPUTE_SERVICES:
                    metrics.QUEUE_DEPTH.labels(service).set(census.get((service, schema.QUEUED), 0))
                    metrics.OPERATIONS_LEASED.labels(service).set(census.get((service, schema.RUNNING), 0))
            if time.monotonic() - last_sweep > SWEEP_SECONDS:
                last_sweep = time.monotonic()
                threading.Thread(target=self._sweep, name="birefringe-sweep", daemon=True).start()
            self._closed.wait(UPKEEP_SECONDS)

    def _sweep(self) -> None:
        try:
            self.datasets.sweep()
        except ServiceError as error:
            log.warning("the sweep is put off", extra={"cause": str(error)})

    def stop_leasing(self) -> None:
        self._signals.close(*COMPUTE_SERVICES)

    def dismiss_waiters(self) -> None:
        self._closed.set()
        self._signals.close()

    def close(self) -> None:
        self.dismiss_waiters()
        self._database.close()

    def UploadDataset(self, requests: Iterator[storage_pb2.UploadDatasetRequest], _: Any) -> storage_pb2.Dataset:
        first = next(requests, None)
        if first is None or not first.HasField("header"):
            raise InputError("an upload must begin with a header that gives its size")
        return self.datasets.add((part.content for part in requests), first.header.size_bytes, first.header.sha256)

    def ReadDataset(self, request: storage_pb2.ReadDatasetRequest, _: Any) -> Iterator[storage_pb2.ReadDatasetResponse]:
        for piece in self.datasets.read(request.id, request.offset, request.length):
            yield storage_pb2.ReadDatasetResponse(content=piece)

    def GetDataset(self, request: storage_pb2.GetDatasetRequest, _: Any) -> storage_pb2.Dataset:
        return self.datasets.get(request.id)

    def ListDatasets(self, request: storage_pb2.ListDatasetsRequest, _: Any) -> storage_pb2.ListDatasetsResponse:
        size = _page_size(request.page_size)
        found = self.datasets.page(_page_token(request.page_token, "0123456789abcdef", 64), size + 1)
        token = found[size - 1].id if len(found) > size else ""
        return storage_pb2.ListDatasetsResponse(datasets=found[:size], next_page_token=token)

    def DeleteDataset(self, request: storage_pb2.DeleteDatasetRequest, _: Any) -> Empty:
        self.datasets.delete(request.id)
        return Empty()

    def WatchOperation(
        self, request: storage_pb2.WatchOperationRequest, rpc: grpc.ServicerContext
    ) -> Iterator[longrunning.Operation]:
        last = None
        for _ in self._signals.ticks(request.name, math.inf, rpc.is_active):
            operation = self.operations.get(request.name)
            if operation != last:
                yield (last := operation)
            if operation.done:
                return

    def GetOperation(self, request: longrunning.GetOperationRequest, _: Any) -> longrunning.Operation:
        return self.operations.get(request.name)

    def WaitOperation(
        self, request: longrunning.WaitOperationRequest, rpc: grpc.ServicerContext
    ) -> longrunning.Operation:
        asked = request.timeout.seconds + request.timeout.nanos / 1e9 if request.HasField("timeout") else math.inf
        # Answer with the latest state a little before the caller's deadline.
        seconds = min(asked, MAX_WAIT_SECONDS, 0.9 * (rpc.time_remaining() or math.inf))
        for _ in self._signals.ticks(request.name, seconds, rpc.is_active):
            if self.operations.get(request.name).done:
                break
        return self.operations.get(request.name)

    def ListOperations(self, request: longrunning.ListOperationsRequest, _: Any) -> longrunning.ListOperationsResponse:
        token = _page_token(request.page_token, "0123456789", 18)
        page, rest = self.operations.page(request.filter, int(token) if token else None, _page_size(request.page_size))
        return longrunning.ListOperationsResponse(operations=page, next_page_token=str(rest or ""))

    def CancelOperation(self, request: longrunning.CancelOperationRequest, _: Any) -> Empty:
        self.operations.cancel(request.name)
        return Empty()

    def DeleteOperation(self, request: longrunning.DeleteOperationRequest, _: Any) -> Empty:
        self.operations.delete(request.name)
        return Empty()

    def Enqueue(self, request: queue_pb2.EnqueueRequest, _: Any) -> longrunning.Operation:
        return self.queue.enqueue(
            request.method, request.request, request.parent if request.HasField("parent") else None
        )

    def Claim(self, request: queue_pb2.ClaimRequest, rpc: grpc.ServicerContext) -> queue_pb2.ClaimResponse:
        for _ in self._signals.ticks(request.service, CLAIM_WAIT_SECONDS, rpc.is_active):
            if claimed := self.queue.claim(request.service, request.worker):
                return claimed
        return queue_pb2.ClaimResponse()

    def Renew(self, request: queue_pb2.RenewRequest, _: Any) -> Empty:
        self.queue.renew(request.lease, request.progress)
        return Empty()

    def SaveCheckpoint(self, request: queue_pb2.SaveCheckpointRequest, _: Any) -> Empty:
        self.queue.save_checkpoint(request.lease, request.key, request.state)
        return Empty()

    def LoadCheckpoint(self, request: queue_pb2.LoadCheckpointRequest, _: Any) -> queue_pb2.LoadCheckpointResponse:
        return queue_pb2.LoadCheckpointResponse(state=self.queue.load_checkpoint(request.lease, request.key))

    def Finish(self, request: queue_pb2.FinishRequest, _: Any) -> Empty:
        self.queue.finish(request)
        return Empty()

    def Release(self, request: queue_pb2.ReleaseRequest, _: Any) -> Empty:
        self.queue.release(request.lease)
        return Empty()


def _page_size(asked: int) -> int:
    if asked < 0:
        raise InputError("page_size may not be negative")
    return min(asked or DEFAULT_PAGE_SIZE, MAX_PAGE_SIZE)


def _page_token(token: str, alphabet: str, longest: int) -> str:
    if token.strip(alphabet) or len(token) > longest:
        raise InputError("page_token is not one that this server gave; start from the first page")
    return token
