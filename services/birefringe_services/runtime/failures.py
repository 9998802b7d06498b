"""Turns whatever a handler raises into an error that a client can be told."""

import errno
import logging

from birefringe.errors import BirefringeError, ServiceError

log = logging.getLogger(__name__)


def explain(error: BaseException, method: str) -> BirefringeError:
    if isinstance(error, BirefringeError):
        return error
    if isinstance(error, MemoryError):
        return ServiceError(f"{method} ran out of memory; make the problem smaller", "RESOURCE_EXHAUSTED")
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return ServiceError("the scratch disk is full; free some space or set TMPDIR", "RESOURCE_EXHAUSTED")
    log.error("internal error", exc_info=error, extra={"method": method})
    return ServiceError(
        f"{method} failed on a fault in Birefringe ({type(error).__name__}: {error}); please report it. "
        "The traceback is in the server's log, or run again with BIREFRINGE_DEBUG=1",
        "INTERNAL",
    )
