"""What a server does with each RPC: answers it, queues it, or passes it on to the service that answers it.

So the address of any one service is enough for a client.
"""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

import grpc
from google.longrunning import operations_proto_pb2
from google.protobuf.descriptor import MethodDescriptor, ServiceDescriptor

from birefringe.errors import LimitError, ServiceError
from birefringe.execution import Context
from birefringe.v1 import queue_pb2, storage_pb2
from birefringe.wire.catalog import COMPUTE_SERVICES, RPCS, Rpc
from birefringe.wire.limits import MAX_MESSAGE_BYTES
from birefringe.wire.requests import check_request
from birefringe.wire.status import error_of_call
from birefringe_services.runtime.call import Call
from birefringe_services.runtime.executors import Pool
from birefringe_services.runtime.handlers import handler_of
from birefringe_services.runtime.monitors import CallMonitor
from birefringe_services.runtime.peers import Peers
from birefringe_services.runtime.rpcs import Methods, cardinality
from birefringe_services.runtime.settings import Settings

QUEUE = queue_pb2.DESCRIPTOR.services_by_name["QueueService"]
PUBLIC: list[tuple[str, ServiceDescriptor]] = [
    *COMPUTE_SERVICES.items(),
    ("storage", storage_pb2.DESCRIPTOR.services_by_name["StorageService"]),
    ("storage", operations_proto_pb2.DESCRIPTOR.services_by_name["Operations"]),
]
RELAYED = ("birefringe-relayed", "1")
NO_DEADLINE_SECONDS = 1e8  # gRPC gives the lack of a deadline as a vast time


class Routes:
    """``storage`` is the object that answers storage's RPCs, if this process has it."""

    def __init__(self, settings: Settings, peers: Peers, pool: Pool, storage: object | None) -> None:
        self._settings = settings
        self._peers = peers
        self._pool = pool
        self._storage = storage
        self._methods = Methods()

    def add_to(self, server: grpc.Server) -> None:
        for service, descriptor in [*PUBLIC, ("storage", QUEUE)] if self._storage else PUBLIC:
            handlers = {method.name: self._handler(service, method) for method in descriptor.methods}
            server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(descriptor.full_name, handlers)])

    def _handler(self, service: str, method: MethodDescriptor) -> Any:
        build = partial(self._methods.handler, service, method)
        if service != "storage" and RPCS[method.name].is_operation:
            return build(partial(self._enqueue, method.name))
        if service not in self._settings.services:
            relay: Callable[..., Any] = self._relay_stream if method.server_streaming else self._relay
            return build(partial(relay, service, method), raw=True)
        if service == "storage":
            return build(getattr(self._storage, method.name))
        return build(partial(self._compute, RPCS[method.name]))

    def _enqueue(self, method: str, request: Any, rpc: grpc.ServicerContext) -> Any:
        check_request(request)
        entry = queue_pb2.EnqueueRequest(method=method, request=request.SerializeToString(deterministic=True))
        return self._peers.queue.Enqueue(entry, timeout=_time_left(rpc))

    def _compute(self, method: Rpc, request: Any, rpc: grpc.ServicerContext) -> Any:
        check_request(request)
        monitor = CallMonitor(method.service, rpc.is_active)
        context = Context(self._pool.executor(monitor.check), monitor)
        with closing(Call(context, self._peers.client, monitor.check, self._settings.scratch)) as call:
            response = handler_of(method)(request, call)
        if response.ByteSize() > MAX_MESSAGE_BYTES:
            raise LimitError(f"the answer of {method.name} is over {MAX_MESSAGE_BYTES >> 20} MiB; ask for it in parts")
        return response

    def _relay(self, service: str, method: MethodDescriptor, request: Any, rpc: grpc.ServicerContext) -> bytes:
        with self._relayed(service, method, request, rpc) as call:
            return call.result()

    def _relay_stream(
        self, service: str, method: MethodDescriptor, request: bytes, rpc: grpc.ServicerContext
    ) -> Iterator[bytes]:
        with self._relayed(service, method, request, rpc) as call:
            yield from call

    @contextmanager
    def _relayed(
        self, service: str, method: MethodDescriptor, request: Any, rpc: grpc.ServicerContext
    ) -> Iterator[Any]:
        if service not in self._settings.peers or RELAYED in list(rpc.invocation_metadata()):
            message = f"the {service} service is not at this address; call it, or start this one with --{service}"
            raise ServiceError(message, "UNIMPLEMENTED")
        peer = self._peers.connections[service]
        send = getattr(peer.channel, cardinality(method))(f"/{method.containing_service.full_name}/{method.name}")
        start = send if method.server_streaming else send.future
        requests = _until_broken(request) if method.client_streaming else request
        call = start(requests, timeout=_time_left(rpc), metadata=(*peer.metadata, RELAYED))
        if not rpc.add_callback(call.cancel):
            call.cancel()
        try:
            yield call
        except grpc.FutureCancelledError:
            raise ServiceError("the caller has gone", "CANCELLED") from None
        except grpc.RpcError as failure:
            raise error_of_call(failure) from None


def _until_broken(requests: Iterator[bytes]) -> Iterator[bytes]:
    try:
        yield from requests
    except grpc.RpcError:
        return  # storage finds the upload short and keeps none of it


def _time_left(rpc: grpc.ServicerContext) -> float | None:
    left = rpc.time_remaining()
    return left if left is not None and left < NO_DEADLINE_SECONDS else None
