import sys
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from birefringe.client import Client
from birefringe.wire.catalog import RPCS
from birefringe_services.runtime.handlers import module_of
from birefringe_services.runtime.server import Server
from birefringe_services.runtime.settings import Settings, StorageSettings


@pytest.fixture
def handle(monkeypatch):
    """handle("RunJob", function) puts ``function`` in the place of that RPC's handler."""
    return lambda rpc, function: monkeypatch.setitem(
        sys.modules, module_of(RPCS[rpc]), SimpleNamespace(handle=function)
    )


@pytest.fixture
def serve(tmp_path):
    """Starts a server on this test's data folder, with a ``client`` attached."""
    with ExitStack() as stack:

        def start(*services, max_queue=100, lease_seconds=600, **options):
            storage = StorageSettings(*StorageSettings.urls_in(tmp_path), lease_seconds, max_queue, durable=False)
            options |= {"services": services} if services else {}
            server = stack.enter_context(Server(Settings(storage=storage, **options)))
            server.client = stack.enter_context(Client(server.address, token=next(iter(server_tokens(options)), None)))
            return server

        yield start


def server_tokens(options):
    return options["security"].tokens if "security" in options else ()
