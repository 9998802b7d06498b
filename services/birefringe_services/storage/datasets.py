"""Content-addressed datasets.

A blob is written under a random key, and the dataset exists only once a row points to it, so nobody sees half of
one. The row holds a checksum for each block, which lets a ranged read be checked without reading the rest.
"""

import hashlib
import logging
import re
import struct
import time
import uuid
import zlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import sqlalchemy as sa

from birefringe.errors import InputError, LimitError, ServiceError
from birefringe.v1.storage_pb2 import Dataset
from birefringe.wire.limits import MAX_DATASET_BYTES, PIECE_BYTES
from birefringe.wire.requests import check_dataset_id
from birefringe_services.storage.blobs import Blobs
from birefringe_services.storage.database import Database
from birefringe_services.storage.schema import UNFINISHED, datasets, operations, uses

log = logging.getLogger(__name__)

BLOCK_BYTES = 64 << 10  # part of the stored format
FETCH_BYTES = 4 << 20
ORPHAN_SECONDS = 24 * 3600
_CHECKSUM = struct.Struct("<I")
_SUMMARY = (datasets.c.id, datasets.c.blob, datasets.c.size, datasets.c.damaged, datasets.c.created)


class Digest:
    """The size, SHA-256 and block checksums of bytes that arrive in pieces of any length."""

    def __init__(self) -> None:
        self.size = 0
        self.sha256 = hashlib.sha256()
        self._blocks: list[int] = []

    def update(self, piece: bytes) -> None:
        self.sha256.update(piece)
        rest = memoryview(piece)
        while rest:
            filled = self.size % BLOCK_BYTES
            part, rest = rest[: BLOCK_BYTES - filled], rest[BLOCK_BYTES - filled :]
            self._blocks.append(zlib.crc32(part, self._blocks.pop() if filled else 0))
            self.size += len(part)

    def checksums(self) -> bytes:
        return b"".join(map(_CHECKSUM.pack, self._blocks))


class Datasets:
    def __init__(self, database: Database, blobs: Blobs) -> None:
        self._database = database
        self._blobs = blobs

    def add(self, pieces: Iterator[bytes], size: int, sha256: str = "") -> Dataset:
        if size > MAX_DATASET_BYTES:
            raise LimitError(f"a file may hold {MAX_DATASET_BYTES >> 30} GiB; split it")
        blob, digest = uuid.uuid4().hex, Digest()
        self._blobs.write(blob, _checked(pieces, digest, size, sha256))
        dataset_id = digest.sha256.hexdigest()
        # Should this fail, the commit may yet have happened, so the blob is left for the sweep to judge.
        with self._database.transaction(exclusive=True) as connection:
            old = connection.execute(sa.select(*_SUMMARY).where(datasets.c.id == dataset_id)).first()
            content = {"blob": blob, "size": size, "checksums": digest.checksums(), "damaged": False}
            if old is None:
                connection.execute(datasets.insert().values(id=dataset_id, created=time.time(), **content))
            elif old.damaged:
                connection.execute(datasets.update().where(datasets.c.id == dataset_id).values(**content))
        if old is not None:
            self._blobs.discard(old.blob if old.damaged else blob)
        return self.get(dataset_id)

    def get(self, dataset_id: str) -> Dataset:
        with self._database.transaction() as connection:
            return _message(_find(connection, dataset_id))

    def page(self, after: str, size: int) -> list[Dataset]:
        query = sa.select(*_SUMMARY).where(datasets.c.id > after).order_by(datasets.c.id).limit(size)
        with self._database.transaction() as connection:
            return [_message(row) for row in connection.execute(query)]

    def read(self, dataset_id: str, offset: int, length: int) -> Iterator[bytes]:
        """A range in pieces, each checked before it is yielded. A ``length`` of 0 reads to the end."""
        if offset < 0 or length < 0:
            raise InputError("the offset and the length may not be negative")
        offset = min(offset, MAX_DATASET_BYTES)
        first = offset // BLOCK_BYTES
        blocks = min(length or MAX_DATASET_BYTES, MAX_DATASET_BYTES) // BLOCK_BYTES + 2
        wanted = sa.func.substr(datasets.c.checksums, first * _CHECKSUM.size + 1, blocks * _CHECKSUM.size)
        with self._database.transaction() as connection:
            row = _find(connection, dataset_id, wanted.label("checksums"))
        end = min(offset + length, row.size) if length else row.size
        if offset >= end:
            return
        expected = _CHECKSUM.iter_unpack(row.checksums)
        whole_end = min(-(-end // BLOCK_BYTES) * BLOCK_BYTES, row.size)
        for start in range(first * BLOCK_BYTES, whole_end, FETCH_BYTES):
            stop = min(start + FETCH_BYTES, whole_end)
            content = self._blobs.read(row.blob, start, stop)
            for at in range(0, stop - start, BLOCK_BYTES):
                if (zlib.crc32(content[at : at + BLOCK_BYTES]),) != next(expected):
                    raise self._condemn(row, start + at)
            content = content[max(offset - start, 0) : end - start]
            for at in range(0, len(content), PIECE_BYTES):
                yield bytes(content[at : at + PIECE_BYTES])

    def delete(self, dataset_id: str) -> None:
        needed = uses.c.output | operations.c.state.in_(UNFINISHED)
        users = sa.select(uses.c.operation).join(operations, operations.c.name == uses.c.operation)
        with self._database.transaction(exclusive=True) as connection:
            row = _find(connection, dataset_id)
            if user := connection.scalar(users.where(uses.c.dataset == dataset_id, needed).limit(1)):
                raise ServiceError(f"{user} needs this dataset; delete that operation first", "FAILED_PRECONDITION")
            connection.execute(datasets.delete().where(datasets.c.id == dataset_id))
        self._blobs.discard(row.blob)

    def delete_unused(self, dataset_ids: list[str]) -> None:
        """Delete those of these datasets that no operation reads or made."""
        unused = ~sa.exists().where(uses.c.dataset == datasets.c.id)
        with self._database.transaction(exclusive=True) as connection:
            doomed = datasets.delete().where(datasets.c.id.in_(dataset_ids), unused).returning(datasets.c.blob)
            blobs = connection.scalars(doomed).all()
        for blob in blobs:
            self._blobs.discard(blob)

    def sweep(self, age: float = ORPHAN_SECONDS) -> None:
        """Delete old blobs that no dataset points to: what a crash in mid-upload leaves."""
        old = [key for key in self._blobs.older_than(time.time() - age) if re.fullmatch("[0-9a-f]{32}", key)]
        with self._database.transaction() as connection:
            kept = set(connection.scalars(sa.select(datasets.c.blob)))
        orphans = [key for key in old if key not in kept]
        # Where most blobs are unknown, they are more likely another database's than ours to delete.
        if len(orphans) > len(kept):
            log.warning("most blobs are unknown to this database, so none is swept", extra={"blobs": len(orphans)})
            return
        for key in orphans:
            self._blobs.discard(key)

    def _condemn(self, row: Any, offset: int) -> ServiceError:
        log.error("a dataset is damaged", extra={"dataset": row.id, "offset": offset})
        with self._database.transaction() as connection:
            connection.execute(datasets.update().where(datasets.c.blob == row.blob).values(damaged=True))
        return ServiceError(f"dataset {row.id} is damaged near byte {offset}; upload the file again", "DATA_LOSS")


def _checked(pieces: Iterator[bytes], digest: Digest, size: int, sha256: str) -> Iterator[bytes]:
    received = 0
    # Hashing releases the GIL, so one piece is hashed while the next arrives.
    with ThreadPoolExecutor(1, thread_name_prefix="birefringe-digest") as hasher:
        hashed = hasher.submit(digest.update, b"")
        for piece in pieces:
            received += len(piece)
            if received > size:
                raise InputError(f"the upload holds more than the {size} bytes announced; send it again")
            hashed.result()
            hashed = hasher.submit(digest.update, piece)
            yield piece
        hashed.result()
    if digest.size != size:
        raise InputError(f"the upload ended after {digest.size} of {size} bytes; send it again")
    if sha256 and sha256 != digest.sha256.hexdigest():
        raise InputError("the upload does not match its SHA-256; did the file change meanwhile? Send it again")


def _find(connection: sa.Connection, dataset_id: str, *more: Any) -> Any:
    row = connection.execute(sa.select(*_SUMMARY, *more).where(datasets.c.id == check_dataset_id(dataset_id))).first()
    if row is None:
        raise ServiceError(f"there is no dataset {dataset_id}; upload the file first", "NOT_FOUND")
    return row


def _message(row: Any) -> Dataset:
    dataset = Dataset(id=row.id, size_bytes=row.size, damaged=row.damaged)
    dataset.create_time.FromMicroseconds(round(row.created * 1e6))
    return dataset
