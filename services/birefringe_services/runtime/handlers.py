"""Finds the handler of an RPC by its name, and imports it when it is first needed."""

import importlib
import re
import threading
from collections.abc import Callable
from typing import Any

from birefringe.wire.catalog import Rpc
from birefringe_services.runtime.call import Call

# Threads that import overlapping packages at once can see one half loaded.
_importing = threading.Lock()


def module_of(rpc: Rpc) -> str:
    """TraceRays of the forward service lives in ``birefringe_services.forward.trace_rays``."""
    return f"birefringe_services.{rpc.service}.{re.sub('(?<!^)(?=[A-Z])', '_', rpc.name).lower()}"


def handler_of(rpc: Rpc) -> Callable[[Any, Call], Any]:
    with _importing:
        return importlib.import_module(module_of(rpc)).handle
