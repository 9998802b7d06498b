"""A gRPC channel that authenticates, balances, sets deadlines, retries, and raises Birefringe's errors."""

import ipaddress
import random
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import grpc

from birefringe.errors import BirefringeError, InputError, ServiceError
from birefringe.wire.limits import MAX_MESSAGE_BYTES
from birefringe.wire.status import BusyError, error_of_call

Answer = TypeVar("Answer")

DEFAULT_DEADLINE_SECONDS = 600.0
FIRST_CONTACT_SECONDS = 5.0
CHANNEL_OPTIONS = (
    ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
    ("grpc.max_send_message_length", MAX_MESSAGE_BYTES),
    # Calls go round all the addresses of a name. Servers retire connections, which makes us look the name up again.
    ("grpc.lb_policy_name", "round_robin"),
    ("grpc.dns_min_time_between_resolutions_ms", 5000),
    ("grpc.initial_reconnect_backoff_ms", 200),
    ("grpc.max_reconnect_backoff_ms", 2000),
    ("grpc.keepalive_time_ms", 30_000),
    ("grpc.http2.max_pings_without_data", 0),  # so that a quiet watch still notices a server that has vanished
    ("grpc.use_local_subchannel_pool", 1),
)


@dataclass(frozen=True)
class Tls:
    """PEM files: the authority to trust (by default the system's), and our own certificate and key."""

    ca: Path | None = None
    certificate: Path | None = None
    key: Path | None = None

    def __post_init__(self) -> None:
        if (self.certificate is None) != (self.key is None):
            raise InputError("a TLS certificate and its key go together; give both or neither")

    def read(self) -> tuple[bytes | None, bytes | None, bytes | None]:
        """The authority, the key and the certificate, in the order that gRPC takes them."""
        return _read_pem(self.ca), _read_pem(self.key), _read_pem(self.certificate)


def _read_pem(path: Path | None) -> bytes | None:
    if path is None:
        return None
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    if b"-----BEGIN " not in content:
        raise InputError(f"{path}: is not in PEM format; convert it with openssl")
    return content


def host_of(address: str) -> str:
    host, _, port = address.rpartition(":")
    if not host or not port.isdecimal() or not 0 < int(port) < 65536 or host.startswith(("http:", "https:")):
        raise InputError(f"'{address}' is not a server address; write it as HOST:PORT")
    return host


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"


def check_token(token: str) -> str:
    if not all("!" <= character <= "~" for character in token):
        raise InputError("a token may hold only printable ASCII characters and no spaces; check its file or variable")
    return token


def is_transient(error: BaseException) -> bool:
    """Whether the same call may well succeed if it is made again."""
    # A server that stops, or a proxy that loses one, cuts its calls off with CANCELLED.
    return isinstance(error, BusyError) or (
        isinstance(error, ServiceError) and error.code in ("UNAVAILABLE", "CANCELLED")
    )


class Connection:
    """Stands in for a ``grpc.Channel`` under the generated stubs.

    Every unary call of the API is safe to repeat, so it is retried for up to ``patience`` seconds. Streams are
    resumed by their callers, through ``retrying``.
    """

    def __init__(self, address: str, token: str | None, tls: Tls | None, patience: float) -> None:
        # An address in gRPC's own syntax names a socket, a list of replicas or a name server: no web proxy applies.
        direct = address.startswith(("unix:", "ipv4:", "ipv6:", "dns:")) or is_loopback(host_of(address))
        self.address = address
        self.patience = patience
        self.reached = False  # until then a failure is more likely a wrong address than a restart
        self.on_outage: Callable[[BirefringeError], None] = lambda error: None
        self._closed = threading.Event()
        self.metadata = (("authorization", f"Bearer {check_token(token)}"),) if token else ()
        options = [*CHANNEL_OPTIONS, ("grpc.enable_http_proxy", int(not direct))]
        if tls:
            self.channel = grpc.secure_channel(address, grpc.ssl_channel_credentials(*tls.read()), options)
        else:
            self.channel = grpc.insecure_channel(address, options)

    def close(self) -> None:
        self._closed.set()
        self.channel.close()

    def retrying(self, attempt: Callable[[], Answer]) -> Answer:
        """Call ``attempt`` until it gets through, backing off while the server is unavailable or busy."""
        since, pause = None, 0.05
        while True:
            try:
                return attempt()
            except BirefringeError as error:
                if not is_transient(error) or self._closed.is_set():
                    raise
                since = since or time.monotonic()
                patience = self.patience if self.reached else min(self.patience, FIRST_CONTACT_SECONDS)
                if time.monotonic() - since >= patience:
                    if isinstance(error, BusyError):
                        raise
                    raise ServiceError(
                        f"{self.address} is unavailable; check the address, the TLS options and that the "
                        f"services are running ({error})",
                        "UNAVAILABLE",
                    ) from None
                if self.reached:
                    self.on_outage(error)
            self._closed.wait(pause * random.uniform(0.5, 1.5))
            pause = min(2 * pause, 2.0)

    def unary_unary(self, path: str, **coding: Any) -> Callable[..., Any]:
        send = self.channel.unary_unary(path, **coding)

        def call(request: Any, timeout: float | None = DEFAULT_DEADLINE_SECONDS, metadata: Any = ()) -> Any:
            return self.retrying(lambda: self._send(send, request, timeout, metadata))

        return call

    def stream_unary(self, path: str, **coding: Any) -> Callable[..., Any]:
        send = self.channel.stream_unary(path, **coding)
        return lambda requests, timeout=None, metadata=(): self._send(send, requests, timeout, metadata)

    def unary_stream(self, path: str, **coding: Any) -> Callable[..., Iterator[Any]]:
        send = self.channel.unary_stream(path, **coding)

        def call(request: Any, timeout: float | None = None, metadata: Any = ()) -> Iterator[Any]:
            responses = self._send(send, request, timeout, metadata, answered=False)
            try:
                for response in responses:
                    self.reached = True
                    yield response
            except grpc.RpcError as failure:
                raise error_of_call(failure) from None
            finally:
                responses.cancel()

        return call

    def _send(self, send: Any, request: Any, timeout: float | None, metadata: Any, answered: bool = True) -> Any:
        try:
            response = send(request, timeout=timeout, metadata=(*self.metadata, *metadata))
        except grpc.RpcError as failure:
            raise error_of_call(failure) from None
        except ValueError:
            if self._closed.is_set():
                raise ServiceError("the connection is closed", "UNAVAILABLE") from None
            raise
        self.reached |= answered
        return response
