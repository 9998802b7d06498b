"""The Python client of the Birefringe services.

>>> with Client("localhost:50051") as client:
...     result = client.run(RunJobRequest(job=client.upload_job("job.toml")))
...     client.fetch(result, "out")
"""

import hashlib
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Self, TypeVar, cast

import grpc
from google.longrunning import operations_pb2_grpc
from google.longrunning.operations_proto_pb2 import (
    CancelOperationRequest,
    GetOperationRequest,
    ListOperationsRequest,
    Operation,
)
from google.protobuf.message import Message

from birefringe.errors import InputError, LimitError, ServiceError
from birefringe.findings import Findings
from birefringe.formats.source import FileSource, Source
from birefringe.v1 import forward_pb2_grpc, inversion_pb2_grpc, splitting_pb2_grpc, storage_pb2, storage_pb2_grpc
from birefringe.v1.common_pb2 import DatasetRef, Job, OperationMetadata, Result
from birefringe.wire.catalog import rpc_of
from birefringe.wire.connection import Connection, Tls
from birefringe.wire.limits import MAX_DATASET_BYTES, PIECE_BYTES
from birefringe.wire.messages import label_of, read_text_file
from birefringe.wire.results import ARRAYS_FILE, RESULT_FILE, read_findings
from birefringe.wire.status import error_of

__all__ = ["Client", "Tls", "metadata_of", "result_of"]

Item = TypeVar("Item")
# Hears the name of a file, the bytes moved so far, and its size.
Transfer = Callable[[str, int, int], None]


class Client:
    """A connection to any one of the services, which passes on the calls that are meant for the others.

    ``forward``, ``splitting``, ``inversion``, ``storage`` and ``operations`` are the stubs. Bad input raises
    ``InputError`` and other failures ``ServiceError``. Calls wait up to ``patience`` seconds for a server that
    is restarting. One client may be shared between threads.
    """

    def __init__(
        self, address: str, *, token: str | None = None, tls: Tls | None = None, patience: float = 300.0
    ) -> None:
        self.connection = Connection(address, token, tls, patience)
        channel = cast(grpc.Channel, self.connection)
        self.forward = forward_pb2_grpc.ForwardServiceStub(channel)
        self.splitting = splitting_pb2_grpc.SplittingServiceStub(channel)
        self.inversion = inversion_pb2_grpc.InversionServiceStub(channel)
        self.storage = storage_pb2_grpc.StorageServiceStub(channel)
        self.operations = operations_pb2_grpc.OperationsStub(channel)

    def close(self) -> None:
        self.connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def upload(self, file: str | Path | Source, progress: Transfer | None = None) -> DatasetRef:
        """Store a file, unless the server already has the same bytes."""
        source = FileSource(file) if isinstance(file, str | Path) else file
        if source.size > MAX_DATASET_BYTES:
            raise LimitError(f"{source.name}: a file may hold {MAX_DATASET_BYTES >> 30} GiB; split it")
        digest = hashlib.sha256()
        for offset in range(0, source.size, PIECE_BYTES):
            digest.update(source.read(offset, PIECE_BYTES))
        dataset = DatasetRef(id=digest.hexdigest(), name=label_of(source.name))
        if not self._holds(dataset.id):
            self.connection.retrying(lambda: self._send(source, dataset.id, progress))
        return dataset

    def upload_job(self, path: str | Path, progress: Transfer | None = None) -> Job:
        """Check a job file and store the files that it names, which are relative to it."""
        from birefringe.formats.job import parse_job

        file = read_text_file(path)
        sources = {name: FileSource(Path(path).parent / name) for name in parse_job(file.text, file.name).file_names()}
        files = {name: self.upload(source, progress).id for name, source in sources.items()}
        return Job(name=file.name, text=file.text, files=files)

    def read(self, dataset: DatasetRef, offset: int = 0, length: int = 0) -> Iterator[bytes]:
        """The bytes of a dataset in pieces. A ``length`` of 0 reads to the end."""
        received = 0

        def rest() -> Iterator[storage_pb2.ReadDatasetResponse]:
            if length and received == length:
                return iter(())
            request = storage_pb2.ReadDatasetRequest(
                id=dataset.id, offset=offset + received, length=length and length - received
            )
            return self.storage.ReadDataset(request)

        for response in self._resuming(rest):
            content = response.content
            received += len(content)
            yield content

    def download(self, dataset: DatasetRef, path: str | Path) -> Path:
        """Save a dataset as ``path``, which appears only once it is whole and matches its checksum."""
        path = Path(path)
        draft = path.parent / f".{uuid.uuid4().hex}.part"
        digest = hashlib.sha256()
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("wb") as stream:
                for piece in self.read(dataset):
                    digest.update(piece)
                    stream.write(piece)
            if digest.hexdigest() != dataset.id:
                raise ServiceError(f"{dataset.name} arrived changed; fetch it again", "DATA_LOSS")
            return draft.replace(path)
        except OSError as error:
            raise InputError(f"{path}: cannot be written ({error.strerror}); choose another place") from None
        finally:
            if draft.exists():
                draft.unlink()

    def start(self, request: Message) -> Operation:
        """Start the operation that takes this request. A request without a ``request_id`` is given one."""
        rpc = rpc_of(request)
        identified: Any = type(request)()
        identified.CopyFrom(request)
        identified.request_id = identified.request_id or str(uuid.uuid4())
        return getattr(getattr(self, rpc.service), rpc.name)(identified)

    def get(self, name: str) -> Operation:
        return self.operations.GetOperation(GetOperationRequest(name=name))

    def list_operations(self, filter: str = "") -> Iterator[Operation]:
        """Operations, newest first. ``filter`` is such as ``state=RUNNING AND method=RunJob``."""
        request = ListOperationsRequest(filter=filter)
        while True:
            page = self.operations.ListOperations(request)
            yield from page.operations
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    def cancel(self, name: str) -> None:
        self.operations.CancelOperation(CancelOperationRequest(name=name))

    def wait(self, name: str, progress: Callable[[OperationMetadata], None] | None = None) -> Result:
        """Wait for an operation, through restarts of the services. Returns its result or raises its error."""
        request = storage_pb2.WatchOperationRequest(name=name)
        for operation in self._resuming(lambda: self.storage.WatchOperation(request)):
            if progress:
                progress(metadata_of(operation))
        return result_of(operation)

    def run(self, request: Message, progress: Callable[[OperationMetadata], None] | None = None) -> Result:
        """Start an operation and wait for it."""
        return self.wait(self.start(request).name, progress)

    def findings(self, result: Result) -> Findings:
        """The summary, tables, warnings and arrays of a result."""
        files = {file.name: file for file in result.files}
        archive = b"".join(self.read(files[ARRAYS_FILE])) if ARRAYS_FILE in files else None
        return read_findings(result.result_json or b"".join(self.read(files[RESULT_FILE])), archive)

    def fetch(self, result: Result, folder: str | Path) -> list[Path]:
        """Save every file of a result in ``folder``."""
        for file in result.files:
            if Path(file.name).is_absolute() or ".." in Path(file.name).parts:
                raise ServiceError(f"the result names a file outside its folder: {file.name!r}", "DATA_LOSS")
        return [self.download(file, Path(folder) / file.name) for file in result.files]

    def _holds(self, dataset_id: str) -> bool:
        try:
            return not self.storage.GetDataset(storage_pb2.GetDatasetRequest(id=dataset_id)).damaged
        except ServiceError as error:
            if error.code != "NOT_FOUND":
                raise
            return False

    def _send(self, source: Source, sha256: str, progress: Transfer | None) -> None:
        # gRPC draws the messages on its own thread, and would log a failure there instead of raising it.
        failures: list[Exception] = []

        def messages() -> Iterator[storage_pb2.UploadDatasetRequest]:
            header = storage_pb2.UploadDatasetRequest.Header(size_bytes=source.size, sha256=sha256)
            yield storage_pb2.UploadDatasetRequest(header=header)
            try:
                for offset in range(0, source.size, PIECE_BYTES):
                    yield storage_pb2.UploadDatasetRequest(content=source.read(offset, PIECE_BYTES))
                    if progress:
                        progress(source.name, min(offset + PIECE_BYTES, source.size), source.size)
            except Exception as error:
                failures.append(error)

        try:
            self.storage.UploadDataset(messages())
        except InputError as error:
            raise (failures[0] if failures else InputError(f"{source.name}: {error}")) from None

    def _resuming(self, open_stream: Callable[[], Iterator[Item]]) -> Iterator[Item]:
        """The messages of a stream, opened again whenever it breaks."""
        stream: Iterator[Item] | None = None

        def draw() -> Item | None:
            nonlocal stream
            current, stream = stream or open_stream(), None
            item = next(current, None)
            stream = current
            return item

        while (item := self.connection.retrying(draw)) is not None:
            yield item


def metadata_of(operation: Operation) -> OperationMetadata:
    """The method, state and progress of an operation."""
    return OperationMetadata.FromString(operation.metadata.value)


def result_of(operation: Operation) -> Result:
    """The result of a finished operation. Raises its error if it failed or was cancelled."""
    if not operation.done:
        raise ServiceError(f"{operation.name} has not finished; wait for it", "FAILED_PRECONDITION")
    if operation.HasField("error"):
        raise error_of(operation.error)
    return Result.FromString(operation.response.value)
