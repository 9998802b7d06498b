"""Birefringe's errors as gRPC statuses with ``ErrorInfo``, and back."""

import grpc
from google.rpc import error_details_pb2, status_pb2

from birefringe.errors import BirefringeError, CancelledError, InputError, LimitError, ServiceError, UnstableMediumError

DOMAIN = "birefringe"
DETAILS_KEY = "grpc-status-details-bin"
# A status travels in the trailers, twice, and clients drop trailers over 8 KiB.
MAX_MESSAGE_BYTES = 1500
RETRY_SECONDS = 5


class BusyError(ServiceError):
    """A server has too many calls of one kind in progress just now."""

    def __init__(self, message: str) -> None:
        super().__init__(message, "RESOURCE_EXHAUSTED")


CODES = {code.value[0]: code for code in grpc.StatusCode}
# Subclasses come before their bases.
_REASONS: dict[str, tuple[type[BirefringeError], str]] = {
    "UNSTABLE_MEDIUM": (UnstableMediumError, "INVALID_ARGUMENT"),
    "LIMIT_EXCEEDED": (LimitError, "INVALID_ARGUMENT"),
    "INVALID_INPUT": (InputError, "INVALID_ARGUMENT"),
    "SERVER_BUSY": (BusyError, "RESOURCE_EXHAUSTED"),
    "CANCELLED": (CancelledError, "CANCELLED"),
}


def status_of(error: BirefringeError) -> status_pb2.Status:
    reason = code = error.code if isinstance(error, ServiceError) else "INTERNAL"
    for known_reason, (kind, known_code) in _REASONS.items():
        if isinstance(error, kind):
            reason, code = known_reason, known_code
            break
    message = str(error).encode(errors="replace")
    if len(message) > MAX_MESSAGE_BYTES:  # the remedy comes last, so the middle goes
        message = message[: MAX_MESSAGE_BYTES // 2] + b" ... " + message[-MAX_MESSAGE_BYTES // 2 :]
    status = status_pb2.Status(code=grpc.StatusCode[code].value[0], message=message.decode(errors="ignore"))
    status.details.add().Pack(error_details_pb2.ErrorInfo(reason=reason, domain=DOMAIN))
    if code == "RESOURCE_EXHAUSTED":
        status.details.add().Pack(error_details_pb2.RetryInfo(retry_delay={"seconds": RETRY_SECONDS}))
    return status


def error_of(status: status_pb2.Status) -> BirefringeError:
    info = error_details_pb2.ErrorInfo()
    if any(detail.Unpack(info) for detail in status.details) and info.reason in _REASONS:
        return _REASONS[info.reason][0](status.message)
    return ServiceError(status.message, CODES.get(status.code, grpc.StatusCode.UNKNOWN).name)


def error_of_call(failure: grpc.RpcError) -> BirefringeError:
    for key, value in failure.trailing_metadata() or ():  # type: ignore[misc]
        if key == DETAILS_KEY:  # type: ignore[has-type]
            return error_of(status_pb2.Status.FromString(value))  # type: ignore[has-type]
    return ServiceError(failure.details() or failure.code().name, failure.code().name)
