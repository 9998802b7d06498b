"""`birefringe jobs`: the operations on a server."""

import argparse
import itertools
import json
from typing import Any

import numpy as np
from google.longrunning.operations_proto_pb2 import DeleteOperationRequest, Operation

from birefringe.client import metadata_of, result_of
from birefringe.errors import InputError, ServiceError
from birefringe.v1.common_pb2 import OperationMetadata
from birefringe.wire.results import PROVENANCE_KEYS
from birefringe_services.cli import options
from birefringe_services.cli.output import print_record, print_table, print_warnings
from birefringe_services.cli.session import Session, connect

STATES = ("queued", "running", "succeeded", "failed", "cancelled")
LISTED = ("name", "method", "state", "progress", "attempt", "created", "ended")


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)
    for action in (_list, _show, _watch, _cancel, _fetch, _delete):
        subparser = actions.add_parser(action.__name__.lstrip("_"), help=action.__doc__, description=action.__doc__)
        subparser.set_defaults(action=action)
        if action is _list:
            subparser.add_argument("--state", choices=STATES, help="only those in this state")
            subparser.add_argument(
                "--limit", type=options.count, default=50, metavar="N", help="at most this many (50)"
            )
        else:
            subparser.add_argument("name", type=_full_name, help="the operation's name, as listed")
        if action in (_watch, _fetch):
            options.add_out_folder(subparser, required=action is _fetch)
        if action in (_list, _show, _watch, _cancel):
            options.add_format(subparser)
        options.add_server_options(subparser)


def run(args: argparse.Namespace) -> None:
    if not args.server:
        raise InputError("operations are kept only by a server; give --server HOST:PORT")
    with connect(args) as session:
        try:
            args.action(session, args)
        except ServiceError as error:
            if error.code in ("NOT_FOUND", "FAILED_PRECONDITION"):
                raise InputError(str(error)) from None
            raise


def _list(session: Session, args: argparse.Namespace) -> None:
    """List operations, newest first."""
    found = session.client.list_operations(f"state={args.state}" if args.state else "")
    records = [_describe(operation) for operation in itertools.islice(found, args.limit)]
    print_table({key: np.array([record[key] for record in records], dtype=object) for key in LISTED}, args.format)


def _show(session: Session, args: argparse.Namespace) -> None:
    """Show an operation, with its answer or its error."""
    operation = session.client.get(args.name)
    record = _describe(operation)
    if operation.HasField("error"):
        record["error"] = operation.error.message
    elif operation.done:
        result = result_of(operation)
        record["files"] = [file.name for file in result.files]
        answer = json.loads(result.result_json or "{}")
        shown = answer.keys() if args.format == "json" else answer.keys() - set(PROVENANCE_KEYS)
        record["result"] = {key: value for key, value in answer.items() if key in shown}
    print_record(record, args.format)


def _watch(session: Session, args: argparse.Namespace) -> None:
    """Follow an operation to its end. Ctrl-C leaves it running."""
    session.fetch(session.wait(args.name), args.out)
    _show(session, args)


def _cancel(session: Session, args: argparse.Namespace) -> None:
    """Cancel an operation."""
    session.client.cancel(args.name)
    print_record(_describe(session.client.get(args.name)), args.format)


def _fetch(session: Session, args: argparse.Namespace) -> None:
    """Save the files of a finished operation."""
    result = result_of(session.client.get(args.name))
    print_warnings(result.warnings)
    session.fetch(result, args.out)


def _delete(session: Session, args: argparse.Namespace) -> None:
    """Delete a finished operation and the files that it made."""
    session.client.operations.DeleteOperation(DeleteOperationRequest(name=args.name))


def _describe(operation: Operation) -> dict[str, Any]:
    metadata = metadata_of(operation)
    progress = metadata.progress
    steps = f" {progress.done}/{progress.total}" if progress.total else ""
    return {
        "name": operation.name,
        "method": metadata.method,
        "state": OperationMetadata.State.Name(metadata.state).removeprefix("STATE_").lower(),
        "progress": progress.stage + steps if progress.stage and not operation.done else None,
        "attempt": metadata.attempt,
        "worker": metadata.worker or None,
        "parent": metadata.parent or None,
        "request_id": metadata.request_id or None,
        "created": f"{metadata.create_time.ToDatetime():%Y-%m-%dT%H:%M:%SZ}",
        "ended": f"{metadata.end_time.ToDatetime():%Y-%m-%dT%H:%M:%SZ}" if operation.done else None,
    }


def _full_name(text: str) -> str:
    return "operations/" + text.removeprefix("operations/")
