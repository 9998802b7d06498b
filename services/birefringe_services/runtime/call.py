"""What a handler is given, and what an operation's handler gives back."""

import hashlib
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from google.protobuf.message import Message

from birefringe.client import Client
from birefringe.errors import InputError
from birefringe.execution import Context
from birefringe.findings import Findings
from birefringe.formats.source import Opener, Source
from birefringe.v1.common_pb2 import DatasetRef, Job, OperationMetadata, Result
from birefringe.wire.catalog import rpc_of
from birefringe_services.runtime.sources import Spool, StoredSource


@dataclass(frozen=True)
class Outcome:
    """Findings with further files by name: text, bytes, or a path in the call's scratch folder."""

    findings: Findings
    files: Mapping[str, str | bytes | Path] = field(default_factory=dict)


class Call:
    """One run of a handler. Pass ``context`` to the science; ``client`` reaches the other services."""

    def __init__(
        self,
        context: Context,
        client: Client,
        check: Callable[[], None],
        scratch_root: Path | None,
        enqueue_child: Callable[[Message], str] | None = None,
    ) -> None:
        self.context = context
        self.client = client
        self.child_results: list[Result] = []  # as stored, in the order in which the children were run
        self._check = check
        self._scratch_root = scratch_root
        self._enqueue_child = enqueue_child
        self._spool = Spool(scratch_root)
        self._folder: tempfile.TemporaryDirectory[str] | None = None

    def source(self, dataset: DatasetRef) -> Source:
        if not dataset.id:
            raise InputError("the request names no file; upload one and give its id")
        return StoredSource(self.client, dataset, self._check, self._spool)

    def opener(self, job: Job) -> Opener:
        """Opens the file names written in a job."""

        def open_file(name: str) -> Source:
            if name not in job.files:
                raise InputError(f"{job.name}: '{name}' was not sent with the job; upload it and add it to `files`")
            return self.source(DatasetRef(id=job.files[name], name=name))

        return open_file

    @cached_property
    def scratch(self) -> Path:
        """An empty folder, deleted when the call ends."""
        self._folder = tempfile.TemporaryDirectory(
            prefix="birefringe-", dir=self._scratch_root, ignore_cleanup_errors=True
        )
        return Path(self._folder.name)

    def run_child(self, request: Message) -> Findings:
        """Run a forward or splitting operation as part of this inversion operation, and return its findings.

        Its progress is shown as ours and it is cancelled with us. If we are resumed, it is not run again.
        """
        # Inversion waits only for services that wait for nobody, so full queues cannot deadlock.
        if self._enqueue_child is None or rpc_of(request).service == "inversion":
            raise TypeError("only an inversion operation may have children, and only in the other services")

        def relay(child: OperationMetadata) -> None:
            if child.progress.stage:
                self.context.monitor.progress(child.progress.stage, child.progress.done, child.progress.total)

        self.child_results.append(self.client.wait(self._enqueue_child(request), relay))
        return self.client.findings(self.child_results[-1])

    def close(self) -> None:
        self._spool.close()
        if self._folder:
            self._folder.cleanup()


def as_child_of(parent: str, request: Message) -> Message:
    """The request with an id that is the same whenever this parent makes it."""
    child: Any = type(request)()
    child.CopyFrom(request)
    content = request.DESCRIPTOR.name.encode() + request.SerializeToString(deterministic=True)
    child.request_id = f"{parent}/{hashlib.sha256(content).hexdigest()[:32]}"
    return child
