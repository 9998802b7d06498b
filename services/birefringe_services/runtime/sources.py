"""Stored datasets that read like files, a range at a time."""

import os
import shutil
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import IO

from birefringe.client import Client
from birefringe.v1.common_pb2 import DatasetRef
from birefringe.v1.storage_pb2 import GetDatasetRequest

CHUNK_BYTES = 8 << 20
MAX_SPOOL_BYTES = 4 << 30  # for one call, and never more than a quarter of the free space


class Spool:
    """Keeps on scratch disk what one call has read, since the science makes several passes over a survey."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._file: IO[bytes] | None = None
        self._places: dict[tuple[str, int], int] = {}
        self._room = min(MAX_SPOOL_BYTES, shutil.disk_usage(folder or tempfile.gettempdir()).free // 4)
        self._lock = threading.Lock()

    def read(self, client: Client, dataset: DatasetRef, chunk: int, start: int, end: int) -> bytes:
        """The bytes from ``start`` to ``end`` of one chunk of a dataset."""
        with self._lock:
            if (dataset.id, chunk) not in self._places and self._room >= CHUNK_BYTES:
                self._keep(client, dataset, chunk)
            if self._file and (place := self._places.get((dataset.id, chunk))) is not None:
                return os.pread(self._file.fileno(), end - start, place + start)
        return b"".join(client.read(dataset, chunk * CHUNK_BYTES + start, end - start))

    def close(self) -> None:
        with self._lock:
            self._room = 0
            if self._file:
                self._file.close()
                self._file = None

    def _keep(self, client: Client, dataset: DatasetRef, chunk: int) -> None:
        place = at = len(self._places) * CHUNK_BYTES
        try:
            self._file = self._file or tempfile.TemporaryFile(dir=self._folder, buffering=0)  # noqa: SIM115
            for piece in client.read(dataset, chunk * CHUNK_BYTES, CHUNK_BYTES):
                if os.pwrite(self._file.fileno(), piece, at) < len(piece):
                    raise OSError("the disk is full")
                at += len(piece)
        except OSError:
            self._room = 0  # we can do without
        else:
            self._room -= CHUNK_BYTES
            self._places[dataset.id, chunk] = place


class StoredSource:
    """It cannot be sent to a task, since a Ray worker cannot reach storage: read it, and send arrays."""

    def __init__(self, client: Client, dataset: DatasetRef, check: Callable[[], None], spool: Spool) -> None:
        self.name = dataset.name or dataset.id
        self.size = client.storage.GetDataset(GetDatasetRequest(id=dataset.id)).size_bytes
        self._client = client
        self._dataset = dataset
        self._check = check
        self._spool = spool

    def read(self, offset: int, length: int) -> bytes:
        self._check()
        start, end = int(offset), min(int(offset) + int(length), self.size)
        if self.size <= CHUNK_BYTES // 8 and start < end:  # small files come by the thousand, and are read once
            return b"".join(self._client.read(self._dataset, start, end - start))
        parts = []
        while start < end:
            chunk, within = divmod(start, CHUNK_BYTES)
            taken = min(end - start, CHUNK_BYTES - within)
            parts.append(self._spool.read(self._client, self._dataset, chunk, within, within + taken))
            start += taken
        return b"".join(parts)
