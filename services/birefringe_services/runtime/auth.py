"""Who may call: bearer tokens, TLS, and the refusal to listen openly by accident."""

import hmac
from collections.abc import Callable
from typing import Any

import grpc

from birefringe.errors import InputError, ServiceError
from birefringe.wire.connection import is_loopback
from birefringe_services.runtime import metrics
from birefringe_services.runtime.rpcs import abort
from birefringe_services.runtime.settings import Security

OPEN_TO_ALL = "/grpc.health.v1.Health/"
SERVICES_ONLY = "/birefringe.v1.QueueService/"


def check_exposure(host: str, security: Security) -> None:
    if security.tls and not security.tls.certificate:
        raise InputError("a server needs its own certificate for TLS; give --tls-cert and --tls-key")
    if security.mutual_tls and not (security.tls and security.tls.ca):
        raise InputError("--mutual-tls needs --tls-cert, --tls-key, and the authority that signs clients as --tls-ca")
    if not (is_loopback(host) or security.own_token or security.mutual_tls or security.insecure):
        raise InputError(
            f"refusing to listen on {host} without authentication; give --token-file or --mutual-tls, "
            "or --insecure if the network itself is trusted"
        )


def server_credentials(security: Security) -> grpc.ServerCredentials:
    assert security.tls
    authority, key, certificate = security.tls.read()
    assert key and certificate
    return grpc.ssl_server_credentials(
        [(key, certificate)], authority if security.mutual_tls else None, security.mutual_tls
    )


class TokenCheck(grpc.ServerInterceptor):
    """Refuses every call but health that lacks a known token, before reading its request."""

    def __init__(self, security: Security) -> None:
        self._services = [security.service_token] if security.service_token else list(security.tokens)
        self._anyone = [*security.tokens, *self._services]

    def intercept_service(self, continuation: Callable[[Any], Any], details: Any) -> Any:
        if details.method.startswith(OPEN_TO_ALL):
            return continuation(details)
        scheme, _, shown = dict(details.invocation_metadata).get("authorization", "").partition(" ")
        if scheme.lower() != "bearer" or not _among(shown, self._anyone):
            message = "the token is missing or wrong; give it by --token-file, or as 'authorization: Bearer TOKEN'"
            return _refusal(ServiceError(message, "UNAUTHENTICATED"))
        if details.method.startswith(SERVICES_ONLY) and not _among(shown, self._services):
            return _refusal(ServiceError("only the services may use the queue", "PERMISSION_DENIED"))
        return continuation(details)


def _among(shown: str, tokens: list[str]) -> bool:
    return any(hmac.compare_digest(shown.strip().encode(errors="replace"), token.encode()) for token in tokens)


def _refusal(error: ServiceError) -> Any:
    # The method is whatever a stranger typed, so it does not become a label.
    metrics.RPCS.labels("none", "none", error.code).inc()
    return grpc.stream_stream_rpc_method_handler(lambda requests, rpc: abort(rpc, error))
