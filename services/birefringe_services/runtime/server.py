"""One process that serves any of the four services on one port."""

import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, Self

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from birefringe.errors import InputError
from birefringe.wire.catalog import COMPUTE_SERVICES
from birefringe.wire.limits import MAX_MESSAGE_BYTES
from birefringe_services.runtime.auth import TokenCheck, check_exposure, server_credentials
from birefringe_services.runtime.executors import open_pool
from birefringe_services.runtime.peers import PATIENCE_SECONDS, Peers
from birefringe_services.runtime.routes import PUBLIC, Routes
from birefringe_services.runtime.rpcs import THREADS
from birefringe_services.runtime.settings import Settings
from birefringe_services.runtime.worker import Worker

if TYPE_CHECKING:
    from birefringe_services.storage.service import Storage

OPTIONS = (
    ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
    ("grpc.so_reuseport", 0),
    # Clients then look our name up again and find new replicas. Calls in progress run on.
    ("grpc.max_connection_age_ms", 60_000),
    ("grpc.keepalive_time_ms", 60_000),
    ("grpc.http2.min_ping_interval_without_data_ms", 10_000),
)
CALL_GRACE_SECONDS = 5.0
SERVING, NOT_SERVING = health_pb2.HealthCheckResponse.SERVING, health_pb2.HealthCheckResponse.NOT_SERVING


class Server:
    """Serving from the moment it is made until ``stop``. ``address`` is where this machine reaches it."""

    def __init__(self, settings: Settings) -> None:
        check_exposure(settings.host, settings.security)
        self._settings = settings
        self._health = health.HealthServicer()
        self._storage: Storage | None = None
        with ExitStack() as resources:
            self._start(resources)
            self._resources = resources.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()

    def serve_health(self, port: int) -> None:
        """Answer health checks on a second port without TLS, which Kubernetes' gRPC probes cannot speak."""
        probes = grpc.server(ThreadPoolExecutor(4), options=OPTIONS)
        health_pb2_grpc.add_HealthServicer_to_server(self._health, probes)
        _bind(probes, self._settings.host, port, None)
        probes.start()
        self._resources.callback(probes.stop, None)

    def stop(self, drain_seconds: float = 0.0) -> None:
        """Take no more work, give running operations ``drain_seconds`` to finish, and hand back the rest."""
        deadline = time.monotonic() + drain_seconds
        self._health.enter_graceful_shutdown()
        for worker in self._workers:
            worker.stop_claiming()
        if self._storage:
            self._storage.stop_leasing()
        for worker in self._workers:
            worker.drain(deadline)
        if self._storage:
            self._storage.dismiss_waiters()
        self._grpc.stop(CALL_GRACE_SECONDS if drain_seconds else None).wait()
        self._resources.close()

    def _start(self, resources: ExitStack) -> None:
        settings = self._settings
        checks: list[grpc.ServerInterceptor] = [TokenCheck(settings.security)] if settings.security.own_token else []
        threads = ThreadPoolExecutor(THREADS, thread_name_prefix="birefringe-rpc")
        resources.callback(threads.shutdown, wait=False)
        self._grpc = grpc.server(threads, interceptors=checks, options=OPTIONS)
        own_address = self._listen(resources)
        if "storage" in settings.services:
            self._open_storage(resources)
        computing = [service for service in COMPUTE_SERVICES if service in settings.services]
        pool = open_pool(settings.ray if computing else None, settings.threads)
        resources.callback(pool.close)
        patient, prompt = Peers(settings, own_address, PATIENCE_SECONDS), Peers(settings, own_address, 0.0)
        resources.callback(patient.close)
        resources.callback(prompt.close)

        Routes(settings, prompt, pool, self._storage).add_to(self._grpc)
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self._grpc)
        names = [descriptor.full_name for _, descriptor in PUBLIC]
        reflection.enable_server_reflection([*names, health.SERVICE_NAME, reflection.SERVICE_NAME], self._grpc)
        for service in settings.services:
            self._report_health(service, True)
        self._grpc.start()
        self._workers = [Worker(service, settings, patient, prompt.queue, pool) for service in computing]
        for worker in self._workers:
            worker.start()

    def _listen(self, resources: ExitStack) -> str:
        """Open the port, and return the address at which this process calls itself."""
        host, security = self._settings.host, self._settings.security
        self.port = _bind(self._grpc, host, self._settings.port, server_credentials(security) if security.tls else None)
        self.address = _join({"0.0.0.0": "127.0.0.1", "::": "localhost"}.get(host, host), self.port)
        if not security.tls:
            return self.address
        # Our certificate need not name the loopback address, so we call ourselves through a private socket.
        private = f"unix:{resources.enter_context(tempfile.TemporaryDirectory(prefix='birefringe-'))}/socket"
        self._grpc.add_insecure_port(private)
        return private

    def _open_storage(self, resources: ExitStack) -> None:
        from birefringe_services.storage.service import Storage

        assert self._settings.storage
        self._storage = Storage(self._settings.storage)
        resources.callback(self._storage.close)
        report = (lambda healthy: self._report_health("storage", healthy),)
        threading.Thread(target=self._storage.keep_up, args=report, name="birefringe-upkeep", daemon=True).start()

    def _report_health(self, service: str, healthy: bool) -> None:
        for name, descriptor in PUBLIC:
            if name == service:
                self._health.set(descriptor.full_name, SERVING if healthy else NOT_SERVING)


def _join(host: str, port: int) -> str:
    return f"[{host.strip('[]')}]:{port}" if ":" in host else f"{host}:{port}"


def _bind(server: grpc.Server, host: str, port: int, credentials: Any) -> int:
    address = _join(host, port)
    try:
        return server.add_secure_port(address, credentials) if credentials else server.add_insecure_port(address)
    except RuntimeError:
        also = ", and that the TLS key belongs to the certificate" if credentials else ""
        raise InputError(f"cannot listen on {address}; check that the port is free{also}") from None
