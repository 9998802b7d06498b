"""Bytes in a folder or an S3-compatible store, behind one interface."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import obstore
from obstore.exceptions import BaseError
from obstore.store import LocalStore, S3Store

from birefringe.errors import InputError, ServiceError

log = logging.getLogger(__name__)

PART_BYTES = 8 << 20  # S3 takes 10,000 parts, which is then more than the largest dataset
# With none of these, the S3 client would ask the cloud's metadata address for credentials unbidden.
CREDENTIAL_VARIABLES = (
    "AWS_ACCESS_KEY_ID",
    "AWS_WEB_IDENTITY_TOKEN_FILE",
    "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",
    "AWS_CONTAINER_CREDENTIALS_FULL_URI",
    "AWS_METADATA_ENDPOINT",
)


class Blobs:
    def __init__(self, url: str, durable: bool = True) -> None:
        self._store: LocalStore | S3Store
        self._folder = None
        self._durable = durable
        parts = urlsplit(url)
        if parts.scheme == "file":
            self._folder = Path(url2pathname(parts.path))
            self._store = LocalStore(self._folder, mkdir=True)
        elif parts.scheme == "s3":
            self._store = _open_s3(url)
        else:
            raise InputError("the blob URL must be s3://BUCKET/PREFIX or file:///FOLDER")

    def write(self, key: str, pieces: Iterator[bytes]) -> None:
        """Store all the pieces, or nothing if drawing one raises."""
        try:
            with _translated():
                obstore.put(self._store, key, pieces, chunk_size=PART_BYTES, max_concurrency=2)
                if self._folder and self._durable:
                    _flush(self._folder / key)
                    _flush(self._folder)
        except BaseException:
            self.discard(key)
            raise

    def read(self, key: str, start: int, end: int) -> memoryview:
        """A range, cut short where the blob is missing or too small."""
        with _translated():
            try:
                return memoryview(obstore.get_range(self._store, key, start=start, end=end))
            except (FileNotFoundError, BaseError):
                if self._size(key) < end:
                    return memoryview(b"")
                raise

    def discard(self, key: str) -> None:
        """Delete a blob if that can be done now. One left behind is swept up later."""
        try:
            if self._folder:
                # A write in progress is called "key#1".
                for path in [self._folder / key, self._folder / f"{key}#1"]:
                    path.unlink(missing_ok=True)
            else:
                obstore.delete(self._store, key)
        except (OSError, BaseError) as error:
            log.warning("a blob could not be deleted", extra={"blob": key, "cause": str(error)})

    def older_than(self, moment: float) -> Iterator[str]:
        """The keys last written before this Unix time, unfinished writes to a folder among them."""
        with _translated():
            if self._folder:
                yield from (
                    path.name.partition("#")[0] for path in self._folder.iterdir() if path.stat().st_mtime < moment
                )
            else:
                for page in obstore.list(self._store):
                    yield from (item["path"] for item in page if item["last_modified"].timestamp() < moment)

    def _size(self, key: str) -> int:
        try:
            return obstore.head(self._store, key)["size"]
        except FileNotFoundError:
            return 0


def _open_s3(url: str) -> S3Store:
    if not any(os.environ.get(name) for name in CREDENTIAL_VARIABLES):
        raise InputError(f"{url}: no credentials for the S3 store; set one of {', '.join(CREDENTIAL_VARIABLES)}")
    endpoint = os.environ.get("AWS_ENDPOINT_URL") or os.environ.get("AWS_ENDPOINT", "")
    try:
        return S3Store.from_url(
            url,
            client_options={"allow_http": endpoint.startswith("http://"), "timeout": timedelta(seconds=120)},
            # Our clients retry too, and for longer.
            retry_config={"max_retries": 3, "retry_timeout": timedelta(seconds=20)},
        )
    except (BaseError, ValueError) as error:
        raise InputError(f"{url}: {str(error).splitlines()[0]}; check the URL and the AWS_ variables") from None


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except (OSError, BaseError) as error:
        cause = str(error)
        log.warning("the blob store failed", extra={"cause": cause})
        if any(sign in cause.lower() for sign in ("no space left", "quota", "storagefull", "file too large")):
            raise ServiceError("storage is full; free some space or delete datasets", "RESOURCE_EXHAUSTED") from None
        raise ServiceError("storage cannot use its blob store; see its log", "UNAVAILABLE") from None
