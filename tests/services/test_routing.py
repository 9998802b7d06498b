import socket
import struct
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from birefringe.client import Client
from birefringe.errors import InputError, ServiceError
from birefringe.findings import Findings
from birefringe.v1.rays_pb2 import TraceRaysRequest, TraceRaysResponse
from birefringe.v1.storage_pb2 import GetDatasetRequest
from birefringe.wire import connection
from birefringe_services.runtime import rpcs, server
from tests.services.support import eventually, free_port, job_request, store


def test_any_service_is_a_door_to_the_others(serve, handle):
    handle("TraceRays", lambda request, call: TraceRaysResponse())
    handle("RunJob", lambda request, call: call.client.forward.TraceRays(TraceRaysRequest()) and Findings({"done": 1}))
    storage = serve("storage")
    forward = serve("forward", peers={"storage": storage.address})
    client = serve("inversion", peers={"storage": storage.address, "forward": forward.address}).client
    content = bytes(range(256)) * 20_000
    assert b"".join(client.read(store(client, content), 7)) == content[7:]
    assert client.forward.TraceRays(TraceRaysRequest()) == TraceRaysResponse()
    assert client.findings(client.run(job_request())).summary["done"] == 1
    with pytest.raises(InputError, match="not a dataset id"):
        client.storage.GetDataset(GetDatasetRequest(id="x"))
    with pytest.raises(ServiceError, match="--forward"):
        storage.client.forward.TraceRays(TraceRaysRequest())


def test_a_client_waits_through_a_restart_of_storage(serve, handle):
    handle("RunJob", lambda request, call: Findings({"done": 1}))
    port = free_port()
    first = serve("storage", port=port)
    name = first.client.start(job_request()).name
    watching = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(first.client.wait, name, lambda _: watching.set())
        assert watching.wait(60)
        first.stop()
        serve(port=port)
        assert "done" in waiting.result().result_json


def test_an_address_where_nothing_listens_fails_in_plain_words():
    with Client(f"127.0.0.1:{free_port()}", patience=0.1) as client, pytest.raises(ServiceError, match="check the"):
        client.get("operations/x")


def test_too_many_unary_calls_are_refused_and_a_patient_client_tries_again(serve, handle, monkeypatch):
    monkeypatch.setattr(rpcs, "MAX_COMPUTING", 1)
    started, go_on = threading.Event(), threading.Event()
    handle("TraceRays", lambda request, call: started.set() or (go_on.wait() and TraceRaysResponse()))
    client = serve().client
    client.connection.on_outage = lambda error: go_on.set()
    client.connection.reached = True
    with ThreadPoolExecutor(1) as pool, Client(client.connection.address, patience=0) as hasty:
        pool.submit(client.forward.TraceRays, TraceRaysRequest())
        assert started.wait(60)
        try:
            with pytest.raises(ServiceError) as refusal:
                hasty.forward.TraceRays(TraceRaysRequest())
            assert client.forward.TraceRays(TraceRaysRequest()) == TraceRaysResponse()
        finally:
            go_on.set()
    assert refusal.value.code == "RESOURCE_EXHAUSTED"


def answer_lookups(listener, addresses):
    """A name server that gives ``addresses`` for every name, until it is sent an empty packet."""
    while (received := listener.recvfrom(512))[0]:
        query, asker = received
        question = query[12 : query.index(0, 12) + 5]
        found = list(addresses) if question[-4:-2] == b"\0\1" else []
        records = b"".join(b"\xc0\x0c" + struct.pack(">HHIH", 1, 1, 0, 4) + socket.inet_aton(ip) for ip in found)
        listener.sendto(query[:2] + struct.pack(">5H", 0x8180, 1, len(found), 0, 0) + question + records, asker)


def test_a_connected_client_comes_to_use_a_new_replica(serve, handle, monkeypatch, tmp_path):
    sooner = {"grpc.max_connection_age_ms": 300, "grpc.dns_min_time_between_resolutions_ms": 100}
    for module, name in ((server, "OPTIONS"), (connection, "CHANNEL_OPTIONS")):
        monkeypatch.setattr(module, name, [(key, sooner.get(key, value)) for key, value in getattr(module, name)])
    reached = set()
    handle("TraceRays", lambda request, call: reached.add(call.context.executor.workers) or TraceRaysResponse())
    peers, addresses = {"storage": serve("storage").address}, ["127.0.0.1"]
    port = serve("forward", peers=peers, threads=1).port
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        names = threading.Thread(target=answer_lookups, args=(listener, addresses), daemon=True)
        names.start()
        with Client(f"dns://127.0.0.1:{listener.getsockname()[1]}/forward.test:{port}") as client:
            client.forward.TraceRays(TraceRaysRequest())
            serve("forward", peers=peers, threads=2, host="127.0.0.2", port=port)
            addresses.append("127.0.0.2")
            eventually(lambda: client.forward.TraceRays(TraceRaysRequest()) and reached == {1, 2})
        listener.sendto(b"", listener.getsockname())
        names.join()
