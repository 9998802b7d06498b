"""Operations as the compute services see them: a queue of work, leased out.

Each claim raises the operation's ``attempt``, and every write must quote it. So a replica that was given up for
dead can write nothing, and an operation ends exactly once, whatever the clocks say.
"""

import logging
import time
import uuid
from typing import Any

import sqlalchemy as sa
from google.longrunning.operations_proto_pb2 import Operation
from google.rpc import code_pb2

from birefringe.errors import InputError, LimitError, ServiceError
from birefringe.v1 import queue_pb2
from birefringe.v1.common_pb2 import DatasetRef, Progress
from birefringe.wire.catalog import RPCS, Rpc
from birefringe.wire.limits import MAX_OPERATION_REQUEST_BYTES, MAX_REQUEST_ID_LENGTH
from birefringe.wire.requests import datasets_of
from birefringe.wire.status import status_of
from birefringe_services.storage import schema
from birefringe_services.storage.database import Database
from birefringe_services.storage.operations import SUMMARY, end, find, message_of
from birefringe_services.storage.schema import checkpoints, datasets, operations, uses
from birefringe_services.storage.signals import Signals

log = logging.getLogger(__name__)

MAX_CRASHES = 5  # work that has killed this many replicas is not offered to another


class Queue:
    def __init__(self, database: Database, signals: Signals, lease_seconds: float, max_depth: int) -> None:
        self._database = database
        self._signals = signals
        self._lease_seconds = lease_seconds
        self._max_depth = max_depth
        self.forgive_outage()

    def forgive_outage(self) -> None:
        """Owners could not renew their leases while storage was away, so give them time before taking any."""
        self._no_takeover_until = time.time() + self._lease_seconds

    def enqueue(self, method: str, serialized: bytes, parent: queue_pb2.Lease | None) -> Operation:
        rpc, request = _parse(method, serialized)
        with self._database.transaction(exclusive=True) as connection:
            if parent:
                _hold(connection, parent)
            if earlier := _started_before(connection, request.request_id, method, serialized):
                return message_of(find(connection, earlier))
            if not parent:
                self._check_depth(connection, rpc.service)
            name = f"operations/{uuid.uuid4().hex}"
            fresh = {
                "state": schema.QUEUED,
                "attempt": 0,
                "crashes": 0,
                "worker": "",
                "lease_expires": 0,
                "progress": b"",
            }
            connection.execute(
                operations.insert().values(
                    name=name,
                    request_id=request.request_id or None,
                    parent=parent.operation if parent else None,
                    service=rpc.service,
                    method=method,
                    request=serialized,
                    created=time.time(),
                    **fresh,
                )
            )
            _record_uses(connection, name, datasets_of(request), output=False)
            operation = message_of(find(connection, name))
        log.info("operation queued", extra={"operation": name, "method": method})
        self._signals.send(rpc.service)
        return operation

    def claim(self, service: str, worker: str) -> queue_pb2.ClaimResponse | None:
        now = time.time()
        ready = operations.c.state == schema.QUEUED
        if now > self._no_takeover_until:
            ready |= (operations.c.state == schema.RUNNING) & (operations.c.lease_expires < now)
        query = operations.select().where(operations.c.service == service, ready)
        query = query.order_by(operations.c.parent.is_(None), operations.c.sequence).limit(1).with_for_update()
        with self._database.transaction(exclusive=True) as connection:
            while row := connection.execute(query).first():
                crashes = row.crashes + (row.state == schema.RUNNING)
                if crashes < MAX_CRASHES:
                    break
                reason = f"{crashes} replicas died or stalled while running this; see their logs and memory"
                end(connection, row, schema.FAILED, status_of(ServiceError(reason, "ABORTED")))
            else:
                return None
            lease = queue_pb2.Lease(operation=row.name, attempt=row.attempt + 1)
            taken = {"state": schema.RUNNING, "attempt": lease.attempt, "crashes": crashes, "worker": worker}
            _update(connection, row.name, lease_expires=time.time() + self._lease_seconds, **taken)
        self._signals.send(row.name)
        return queue_pb2.ClaimResponse(lease=lease, method=row.method, request=row.request)

    def renew(self, lease: queue_pb2.Lease, progress: Progress) -> None:
        with self._database.transaction() as connection:
            _hold(connection, lease)
            expires = time.time() + self._lease_seconds
            _update(connection, lease.operation, lease_expires=expires, progress=progress.SerializeToString())
        self._signals.send(lease.operation)

    def save_checkpoint(self, lease: queue_pb2.Lease, key: str, state: bytes) -> None:
        with self._database.transaction() as connection:
            _hold(connection, lease)
            connection.execute(checkpoints.delete().filter_by(operation=lease.operation, key=key))
            connection.execute(checkpoints.insert().values(operation=lease.operation, key=key, state=state))

    def load_checkpoint(self, lease: queue_pb2.Lease, key: str) -> bytes:
        with self._database.transaction() as connection:
            _hold(connection, lease)
            return (
                connection.scalar(sa.select(checkpoints.c.state).filter_by(operation=lease.operation, key=key)) or b""
            )

    def finish(self, request: queue_pb2.FinishRequest) -> None:
        lease = request.lease
        with self._database.transaction(exclusive=True) as connection:
            row = find(connection, lease.operation)
            if row.attempt == lease.attempt and row.state in (schema.SUCCEEDED, schema.FAILED):
                return  # a repeat of a call whose answer was lost
            _hold(connection, lease)
            if request.HasField("result"):
                _record_uses(connection, row.name, list(request.result.files), output=True)
                ended = end(connection, row, schema.SUCCEEDED, request.result)
            else:
                state = schema.CANCELLED if request.error.code == code_pb2.CANCELLED else schema.FAILED
                ended = end(connection, row, state, request.error)
        self._signals.send(*ended)

    def release(self, lease: queue_pb2.Lease) -> None:
        with self._database.transaction() as connection:
            service = _hold(connection, lease).service
            _update(connection, lease.operation, state=schema.QUEUED)
        self._signals.send(service, lease.operation)

    def census(self) -> dict[tuple[str, str], int]:
        """How many unfinished operations there are, by service and state."""
        groups = (operations.c.service, operations.c.state)
        query = sa.select(*groups, sa.func.count()).where(operations.c.state.in_(schema.UNFINISHED)).group_by(*groups)
        with self._database.transaction() as connection:
            return {(service, state): count for service, state, count in connection.execute(query)}

    def _check_depth(self, connection: sa.Connection, service: str) -> None:
        waiting = sa.select(sa.func.count()).select_from(operations).filter_by(service=service, state=schema.QUEUED)
        if connection.execute(waiting).scalar_one() >= self._max_depth:
            message = f"the {service} queue is full ({self._max_depth} operations are waiting); try again later"
            raise ServiceError(message, "RESOURCE_EXHAUSTED")


def _parse(method: str, serialized: bytes) -> tuple[Rpc, Any]:
    if method not in RPCS or not RPCS[method].is_operation:
        raise ServiceError(f"storage knows no operation {method[:80]!r}; upgrade it", "UNIMPLEMENTED")
    if len(serialized) > MAX_OPERATION_REQUEST_BYTES:
        raise LimitError(f"an operation's request may hold {MAX_OPERATION_REQUEST_BYTES >> 20} MiB; send it in parts")
    request = RPCS[method].parse_request(serialized)
    if len(request.request_id) > MAX_REQUEST_ID_LENGTH or not request.request_id.isprintable():
        raise InputError(f"a request id may hold {MAX_REQUEST_ID_LENGTH} printable characters; use a UUID")
    return RPCS[method], request


def _started_before(connection: sa.Connection, request_id: str, method: str, serialized: bytes) -> str | None:
    row = connection.execute(operations.select().filter_by(request_id=request_id)).first() if request_id else None
    if row and (row.method, row.request) != (method, serialized):
        raise ServiceError(f"{row.name} has this request id but another request; use a new id", "ALREADY_EXISTS")
    return row.name if row else None


def _hold(connection: sa.Connection, lease: queue_pb2.Lease) -> Any:
    """Lock the operation's row for this transaction, if the lease is still the current one."""
    current = SUMMARY.filter_by(name=lease.operation, attempt=lease.attempt, state=schema.RUNNING)
    row = connection.execute(current.with_for_update()).first()
    if row is None:
        raise ServiceError(f"{lease.operation} has ended or passed to another replica", "ABORTED")
    return row


def _update(connection: sa.Connection, name: str, **values: Any) -> None:
    connection.execute(operations.update().where(operations.c.name == name).values(values))


def _record_uses(connection: sa.Connection, operation: str, files: list[DatasetRef], output: bool) -> None:
    names = {file.id: file.name or file.id for file in files}
    if not names:
        return
    stored = set(connection.scalars(sa.select(datasets.c.id).where(datasets.c.id.in_(names))))
    for dataset_id, name in names.items():
        if dataset_id not in stored:
            raise ServiceError(f"{name}: there is no dataset {dataset_id}; upload the file first", "NOT_FOUND")
    connection.execute(uses.insert(), [{"operation": operation, "dataset": key, "output": output} for key in names])
