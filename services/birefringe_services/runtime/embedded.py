"""All four services inside the calling process, with storage that lasts only as long as they do."""

import fcntl
import os
import secrets
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from birefringe.client import Client
from birefringe_services.runtime.server import Server
from birefringe_services.runtime.settings import Security, Settings, StorageSettings

PREFIX = "birefringe-embedded-"
# No other replica could take over, and a laptop may sleep for days.
LEASE_SECONDS = 1e9


@contextmanager
def embedded_client(ray: str | None = None, threads: int | None = None) -> Iterator[Client]:
    """A client of services on a loopback port, which a random token closes to the machine's other users."""
    token = secrets.token_urlsafe()
    with _private_folder() as folder:
        storage = StorageSettings(*StorageSettings.urls_in(folder), lease_seconds=LEASE_SECONDS, durable=False)
        settings = Settings(storage=storage, security=Security((token,)), ray=ray, threads=threads, scratch=folder)
        with Server(settings) as server, Client(server.address, token=token, patience=10.0) as client:
            yield client


@contextmanager
def _private_folder() -> Iterator[Path]:
    """A temporary folder, locked while in use so that a later run can tell which ones were abandoned."""
    _remove_abandoned()
    with tempfile.TemporaryDirectory(prefix=PREFIX, ignore_cleanup_errors=True) as name, _locked(Path(name)):
        yield Path(name)


def _remove_abandoned() -> None:
    """Delete the copies of surveys that killed runs have left."""
    for folder in Path(tempfile.gettempdir()).glob(f"{PREFIX}*"):
        with suppress(OSError):
            status = folder.lstat()
            # A very new folder may not have been locked yet.
            if status.st_uid == os.getuid() and time.time() - status.st_mtime > 60:
                with _locked(folder):
                    shutil.rmtree(folder)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY | os.O_NOFOLLOW)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(descriptor)
