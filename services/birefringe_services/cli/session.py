"""A command's connection to the services, here or elsewhere."""

import argparse
import logging
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from birefringe.client import Client
from birefringe.errors import BirefringeError, InputError
from birefringe.findings import Findings
from birefringe.v1.common_pb2 import DatasetRef, Job, Result
from birefringe_services.cli.options import tls_of, tokens_of
from birefringe_services.cli.output import print_warnings
from birefringe_services.cli.progress import Bar, compile_notice
from birefringe_services.cli.terminal import tell

OUTAGE_NOTICE_SECONDS = 30.0
_SILENCE = logging.NullHandler()  # the one error message says all that the log would


class Session:
    """The client, with progress bars and Ctrl-C. Unary RPCs are made on ``client`` itself."""

    def __init__(self, client: Client, args: argparse.Namespace) -> None:
        self.client = client
        self._detach = getattr(args, "detach", False)
        self._request_id = getattr(args, "request_id", None)

    def upload(self, path: str | Path) -> DatasetRef:
        with Bar() as bar:
            return self.client.upload(path, bar.show_upload)

    def upload_job(self, path: str | Path) -> Job:
        with Bar() as bar:
            return self.client.upload_job(path, bar.show_upload)

    def run(self, request: Any) -> Result:
        """Run an operation to its end and print its warnings. Ctrl-C cancels it."""
        if self._request_id:
            request.request_id = self._request_id
        name = self.client.start(request).name
        if self._detach:
            print(name, flush=True)
            raise SystemExit(0)
        try:
            return self.wait(name)
        except KeyboardInterrupt:
            self.client.connection.patience = 2.0
            try:
                self.client.cancel(name)
            except BirefringeError:
                raise KeyboardInterrupt(f"interrupted, but {name} could not be cancelled") from None
            raise KeyboardInterrupt("cancelled") from None

    def wait(self, name: str) -> Result:
        with Bar() as bar:
            result = self.client.wait(name, bar.show_operation)
        print_warnings(result.warnings)
        return result

    def findings(self, result: Result) -> Findings:
        return self.client.findings(result)

    def fetch(self, result: Result, folder: Path | None) -> None:
        """Save every file of the result in ``folder``, if there is one."""
        if folder is not None:
            self.client.fetch(result, folder)

    def fetch_file(self, result: Result, name: str, path: Path) -> None:
        """Save the result's file ``name`` as ``path``."""
        self.client.download({file.name: file for file in result.files}[name], path)


@contextmanager
def connect(args: argparse.Namespace) -> Iterator[Session]:
    """Reach ``--server``, or else start the services in this process for as long as the block lasts."""
    with _remote(args) if args.server else _embedded(args) as client:
        yield Session(client, args)


def _remote(args: argparse.Namespace) -> Client:
    if getattr(args, "ray", None):
        raise InputError("--ray cannot be used with --server; give it to `birefringe serve` instead")
    client = Client(args.server, token=next(iter(tokens_of(args.token, args.token_file)), None), tls=tls_of(args))
    last_notice = -OUTAGE_NOTICE_SECONDS

    def notice(error: BirefringeError) -> None:
        nonlocal last_notice
        if time.monotonic() - last_notice >= OUTAGE_NOTICE_SECONDS:
            last_notice = time.monotonic()
            tell(f"{args.server} is unavailable; waiting for it to come back")

    client.connection.on_outage = notice
    return client


@contextmanager
def _embedded(args: argparse.Namespace) -> Iterator[Client]:
    from birefringe_services.runtime.embedded import embedded_client

    if getattr(args, "detach", False):
        raise InputError("--detach needs a server to carry on with the work; add --server HOST:PORT")
    if os.environ.get("BIREFRINGE_DEBUG"):
        logging.basicConfig(level=logging.WARNING)
    else:
        logging.getLogger("birefringe_services").addHandler(_SILENCE)
    with _terminate_as_interrupt(), compile_notice(), embedded_client(args.ray, args.threads) as client:
        yield client


@contextmanager
def _terminate_as_interrupt() -> Iterator[None]:
    """So that SIGTERM too removes the temporary storage and stops a local Ray."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
