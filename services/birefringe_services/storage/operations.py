"""Operations as clients see them: get, list, cancel and delete."""

import re
import time
from typing import Any

import sqlalchemy as sa
from google.longrunning.operations_proto_pb2 import Operation
from google.protobuf.message import Message

from birefringe.errors import CancelledError, InputError, ServiceError
from birefringe.v1.common_pb2 import OperationMetadata, Progress, Result
from birefringe.wire.catalog import RPCS
from birefringe.wire.status import status_of
from birefringe_services.runtime import metrics
from birefringe_services.storage.database import Database
from birefringe_services.storage.datasets import Datasets
from birefringe_services.storage.schema import CANCELLED, STATES, SUCCEEDED, UNFINISHED, checkpoints, operations, uses
from birefringe_services.storage.signals import Signals

MAX_PAGE_BYTES = 3 << 20  # under the 4 MiB that most clients accept by default
SUMMARY = sa.select(*(column for column in operations.c if column.name != "request"))


class Operations:
    def __init__(self, database: Database, datasets: Datasets, signals: Signals) -> None:
        self._database = database
        self._datasets = datasets
        self._signals = signals

    def get(self, name: str) -> Operation:
        with self._database.transaction() as connection:
            return message_of(find(connection, name))

    def page(self, filter: str, before: int | None, size: int) -> tuple[list[Operation], int | None]:
        """Operations, newest first, and where the next page starts if there is one."""
        query = SUMMARY.where(*_conditions(filter)).order_by(operations.c.sequence.desc()).limit(size + 1)
        if before is not None:
            query = query.where(operations.c.sequence < before)
        page: list[Operation] = []
        held = 0
        with self._database.transaction() as connection:
            for row in connection.execute(query).all():
                held += len(row.outcome or b"")
                if len(page) == size or (page and held > MAX_PAGE_BYTES):
                    return page, row.sequence + 1
                page.append(message_of(row))
        return page, None

    def cancel(self, name: str) -> None:
        """End an operation now. Its owner learns of it when it next renews its lease."""
        with self._database.transaction(exclusive=True) as connection:
            row = find(connection, name)
            ended = end(connection, row, CANCELLED, _cancellation()) if row.state in UNFINISHED else []
        self._signals.send(*ended)

    def delete(self, name: str) -> None:
        """Forget a finished operation and its children, and delete the files that only they refer to."""
        with self._database.transaction(exclusive=True) as connection:
            if find(connection, name).state in UNFINISHED:
                raise ServiceError(f"{name} has not finished; cancel it first", "FAILED_PRECONDITION")
            family = [name, *connection.scalars(sa.select(operations.c.name).where(operations.c.parent == name))]
            made = list(
                connection.scalars(sa.select(uses.c.dataset).where(uses.c.operation.in_(family), uses.c.output))
            )
            connection.execute(uses.delete().where(uses.c.operation.in_(family)))
            connection.execute(operations.delete().where(operations.c.name.in_(family)))
        self._datasets.delete_unused(made)


def find(connection: sa.Connection, name: str) -> Any:
    row = connection.execute(SUMMARY.where(operations.c.name == name)).first() if name.isprintable() else None
    if row is None:
        raise ServiceError(f"there is no operation {name[:80]!r}; `birefringe jobs list` shows them", "NOT_FOUND")
    return row


def end(connection: sa.Connection, row: Any, state: str, outcome: Message) -> list[str]:
    """Finish an operation and cancel its unfinished children. Returns the names of all that ended."""
    values = {"state": state, "outcome": outcome.SerializeToString(), "ended": time.time()}
    connection.execute(operations.update().where(operations.c.name == row.name).values(values))
    connection.execute(checkpoints.delete().where(checkpoints.c.operation == row.name))
    metrics.OPERATIONS.labels(row.service, row.method, state.lower()).inc()
    children = connection.execute(SUMMARY.where(operations.c.parent == row.name, operations.c.state.in_(UNFINISHED)))
    return [
        row.name,
        *(name for child in children.all() for name in end(connection, child, CANCELLED, _cancellation())),
    ]


def message_of(row: Any) -> Operation:
    metadata = OperationMetadata(
        method=row.method,
        state=OperationMetadata.State.Value(f"STATE_{row.state}"),
        progress=Progress.FromString(row.progress),
        request_id=row.request_id,
        attempt=row.attempt,
        worker=row.worker,
        parent=row.parent,
    )
    metadata.create_time.FromMicroseconds(round(row.created * 1e6))
    operation = Operation(name=row.name, done=row.state not in UNFINISHED)
    if operation.done:
        metadata.end_time.FromMicroseconds(round(row.ended * 1e6))
        if row.state == SUCCEEDED:
            operation.response.Pack(Result.FromString(row.outcome))
        else:
            operation.error.ParseFromString(row.outcome)
    operation.metadata.Pack(metadata)
    return operation


def _cancellation() -> Message:
    return status_of(CancelledError("the operation was cancelled"))


def _conditions(filter: str) -> list[Any]:
    conditions = []
    for term in re.split(r"\s+AND\s+", filter.strip()) if filter.strip() else []:
        key, _, value = (part.strip().strip('"') for part in term.partition("="))
        if key == "state" and value.upper() in STATES:
            conditions.append(operations.c.state == value.upper())
        elif key == "method" and value in RPCS:
            conditions.append(operations.c.method == value)
        elif key == "parent" and value.isprintable():
            conditions.append(operations.c.parent == (value or None))
        else:
            raise InputError(
                f"the filter term {term[:80]!r} is not understood; use state={'|'.join(STATES)}, method=RPC or "
                "parent=OPERATION, joined by AND"
            )
    return conditions
