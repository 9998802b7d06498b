"""Makes a gRPC method of a plain function: limits on load, metrics, and errors as statuses."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import grpc
from google.protobuf.descriptor import MethodDescriptor
from google.protobuf.message_factory import GetMessageClass

from birefringe.errors import BirefringeError, CancelledError
from birefringe.wire.catalog import RPCS
from birefringe.wire.status import CODES, DETAILS_KEY, BusyError, status_of
from birefringe_services.runtime import metrics
from birefringe_services.runtime.failures import explain

# Each call holds a thread. These bounds leave threads over for short calls, heartbeats and health above all.
MAX_WAITING = 256
MAX_UPLOADS = 32
MAX_READS = 128
MAX_COMPUTING = 32
THREADS = 640


class Methods:
    """Builds the method handlers of one server, which share its bounds."""

    def __init__(self) -> None:
        waiting, computing = threading.Semaphore(MAX_WAITING), threading.Semaphore(MAX_COMPUTING)
        self._bounds = {
            "WatchOperation": waiting,
            "WaitOperation": waiting,
            "UploadDataset": threading.Semaphore(MAX_UPLOADS),
            "ReadDataset": threading.Semaphore(MAX_READS),
            **{name: computing for name, rpc in RPCS.items() if not rpc.is_operation},
        }

    def handler(self, service: str, method: MethodDescriptor, function: Callable[..., Any], raw: bool = False) -> Any:
        """``function`` takes the request and the gRPC context. If ``raw``, it takes and gives serialized messages."""

        def once(request: Any, rpc: grpc.ServicerContext) -> Any:
            with self._answering(service, method.name, rpc):
                return function(request, rpc)

        def streamed(request: Any, rpc: grpc.ServicerContext) -> Iterator[Any]:
            with self._answering(service, method.name, rpc):
                yield from function(request, rpc)

        make: Any = getattr(grpc, f"{cardinality(method)}_rpc_method_handler")
        behaviour = streamed if method.server_streaming else once
        if raw:
            return make(behaviour)
        return make(behaviour, GetMessageClass(method.input_type).FromString, lambda reply: reply.SerializeToString())

    @contextmanager
    def _answering(self, service: str, method: str, rpc: grpc.ServicerContext) -> Iterator[None]:
        started, code = time.monotonic(), "CANCELLED"
        try:
            with self._admitted(method):
                yield
            code = "OK"
        except Exception as error:
            gone = isinstance(error, grpc.RpcError) and not rpc.is_active()
            failure = CancelledError("the caller has gone") if gone else explain(error, method)
            code = CODES[status_of(failure).code].name
            abort(rpc, failure)
        finally:
            metrics.RPCS.labels(service, method, code).inc()
            metrics.RPC_SECONDS.labels(service, method).observe(time.monotonic() - started)

    @contextmanager
    def _admitted(self, method: str) -> Iterator[None]:
        bound = self._bounds.get(method) or threading.Semaphore()
        if not bound.acquire(blocking=False):
            raise BusyError(f"too many calls like {method} are in progress; try again later")
        try:
            yield
        finally:
            bound.release()


def cardinality(method: MethodDescriptor) -> str:
    """gRPC's name for the shape of a method, such as ``unary_stream``."""
    return "_".join("stream" if streams else "unary" for streams in (method.client_streaming, method.server_streaming))


def abort(rpc: grpc.ServicerContext, error: BirefringeError) -> NoReturn:
    status = status_of(error)
    rpc.set_trailing_metadata(((DETAILS_KEY, status.SerializeToString()),))
    rpc.abort(CODES[status.code], status.message)
