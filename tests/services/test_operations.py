import hashlib
import json
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from google.longrunning.operations_pb2 import DeleteOperationRequest, ListOperationsRequest, WaitOperationRequest

from birefringe import __version__
from birefringe.client import metadata_of
from birefringe.errors import CancelledError, InputError, LimitError, ServiceError, UnstableMediumError
from birefringe.findings import Findings
from birefringe.v1.rays_pb2 import TraceRaysRequest, TraceRaysResponse
from birefringe.v1.storage_pb2 import DeleteDatasetRequest, ListDatasetsRequest
from birefringe.v1.vsp_pb2 import MeasureVspRequest
from birefringe_services.runtime import worker
from birefringe_services.runtime.call import Outcome
from tests.services.support import eventually, job_request, state_of, store, until_cancelled

TABLE = {"delay_ms": np.array([1 / 3, np.nan]), "a/b": np.array([1, 2]), "name": np.array(["=1+1", "é"], dtype=object)}


def test_a_result_records_its_inputs_and_reads_back_exactly(serve, handle, tmp_path):
    scratch = []

    def run(request, call):
        scratch.append(call.scratch)
        (call.scratch / "big").write_bytes(call.opener(request.job)("survey").read(1, 100))
        findings = Findings({"misfit": np.float32(0.5), "gap": np.nan}, {"fit": TABLE}, ("odd",), {"cloud": np.eye(2)})
        return Outcome(findings, {"report.html": "é", "copy.sgy": call.scratch / "big"})

    handle("RunJob", run)
    client = serve().client
    request = job_request("text", survey=store(client, b"abc").id)
    request.seed = 7
    result = client.run(request)
    files = {path.name: path.read_bytes() for path in client.fetch(result, tmp_path / "out")}
    assert list(files) == ["result.json", "fit.csv", "arrays.npz", "report.html", "copy.sgy"]
    assert (files["copy.sgy"], files["report.html"].decode()) == (b"bc", "é")
    document = json.loads(files["result.json"])
    assert document.pop("request")["RunJob"]["job"]["text"] == "text"
    assert document == {
        "format_version": 1,
        "version": __version__,
        "misfit": 0.5,
        "gap": None,
        "warnings": ["odd"],
        "seed": 7,
        "job": "text",
        "inputs": {"job.toml": hashlib.sha256(b"text").hexdigest(), "survey": hashlib.sha256(b"abc").hexdigest()},
    }
    findings = client.findings(result)
    np.testing.assert_equal(findings.tables, {"fit": TABLE})
    np.testing.assert_equal(findings.arrays, {"cloud": np.eye(2)})
    assert list(findings.tables["fit"]) == list(TABLE)
    assert not scratch[0].exists()


@pytest.mark.parametrize(
    ("raised", "kind", "words"),
    [
        (InputError("job.toml: " + "é" * 9000 + "; mend it"), InputError, "^job.toml.*mend it$"),
        (UnstableMediumError("layer 2"), UnstableMediumError, "layer 2"),
        (LimitError("too many"), LimitError, "too many"),
        (MemoryError(), ServiceError, "out of memory"),
        (OSError(28, "No space left on device"), ServiceError, "disk is full"),
        (ZeroDivisionError("oops"), ServiceError, "fault in Birefringe"),
    ],
)
def test_errors_keep_their_kind_through_operations_and_unary_calls(serve, handle, raised, kind, words):
    def fail(request, call):
        raise raised

    handle("RunJob", fail)
    handle("TraceRays", fail)
    client = serve().client
    with pytest.raises(kind, match=words):
        client.run(job_request())
    with pytest.raises(kind, match=words):
        client.forward.TraceRays(TraceRaysRequest())


def test_a_deadline_stops_a_unary_call(serve, handle):
    stopped = threading.Event()

    def spin(request, call):
        try:
            until_cancelled(request, call)
        finally:
            stopped.set()

    handle("TraceRays", lambda request, call: TraceRaysResponse())
    client = serve().client
    client.forward.TraceRays(TraceRaysRequest())
    handle("TraceRays", spin)
    with pytest.raises(ServiceError) as late:
        client.forward.TraceRays(TraceRaysRequest(), timeout=2)
    assert late.value.code == "DEADLINE_EXCEEDED"
    assert stopped.wait(60)


def test_a_childs_progress_shows_and_cancelling_the_parent_stops_it(serve, handle):
    handle("RunJob", lambda request, call: call.run_child(MeasureVspRequest()))
    handle("MeasureVsp", until_cancelled)
    client = serve(slots=1).client
    name = client.start(job_request()).name
    eventually(lambda: metadata_of(client.get(name)).progress.stage == "spinning")
    waited = client.operations.WaitOperation(WaitOperationRequest(name=name, timeout={"nanos": 1000}))
    assert not waited.done
    client.cancel(name)
    with pytest.raises(CancelledError):
        client.wait(name)
    assert [state_of(client, child.name) for child in client.list_operations(f"parent={name}")] == ["CANCELLED"]
    # With one slot each, this can run only once both have stopped.
    handle("MeasureVsp", lambda request, call: Findings({"measured": True}))
    assert client.findings(client.run(job_request())).summary["measured"]


def test_many_parents_and_children_share_single_slots(serve, handle):
    handle("RunJob", lambda request, call: call.run_child(MeasureVspRequest()))
    handle("MeasureVsp", lambda request, call: Findings({"measured": True}))
    client = serve(slots=1).client
    with ThreadPoolExecutor(6) as pool:
        assert all("measured" in result.result_json for result in pool.map(client.run, [job_request()] * 6))
    first = client.operations.ListOperations(ListOperationsRequest(filter='method="RunJob"', page_size=4))
    rest = client.operations.ListOperations(
        ListOperationsRequest(filter="method=RunJob AND state=succeeded", page_token=first.next_page_token)
    )
    assert (len(first.operations), len(rest.operations), rest.next_page_token) == (4, 2, "")
    assert len({operation.name for operation in [*first.operations, *rest.operations]}) == 6
    with pytest.raises(InputError, match="filter"):
        list(client.list_operations("state=x' OR 1=1"))


def test_a_stopped_replica_hands_over_its_checkpoint_and_its_finished_child(serve, handle):
    measured, saved = [], threading.Event()

    def run(request, call):
        call.run_child(MeasureVspRequest())
        if state := call.context.load("search"):
            return Findings({"generation": state["generation"]})
        call.context.save("search", {"generation": np.array(41)})
        saved.set()
        until_cancelled(request, call)

    handle("RunJob", run)
    handle("MeasureVsp", lambda request, call: measured.append(1) or Findings())
    storage = serve("storage", "splitting")
    first = serve("inversion", peers={"storage": storage.address})
    name = storage.client.start(job_request()).name
    assert saved.wait(60)
    serve("inversion", peers={"storage": storage.address})
    first.stop()
    assert json.loads(storage.client.wait(name).result_json)["generation"] == 41
    assert (measured, metadata_of(storage.client.get(name)).attempt) == ([1], 2)


def test_an_outage_is_retried_from_the_checkpoint_and_in_the_end_reported(serve, handle, monkeypatch):
    def run(request, call):
        tries = (call.context.load("tries") or {"count": 0})["count"] + 1
        call.context.save("tries", {"count": np.array(tries)})
        raise ServiceError(f"Ray failed {tries} times", "UNAVAILABLE")

    monkeypatch.setattr(worker, "SETBACK_SECONDS", 0.0)
    handle("RunJob", run)
    with pytest.raises(ServiceError, match=f"Ray failed {worker.MAX_ATTEMPTS} times"):
        serve().client.run(job_request())


def test_a_draining_replica_finishes_what_it_has(serve, handle):
    started, go_on = threading.Event(), threading.Event()
    handle("RunJob", lambda request, call: started.set() or (go_on.wait() and Findings()))
    storage = serve("storage")
    replica = serve("inversion", peers={"storage": storage.address})
    name = storage.client.start(job_request()).name
    assert started.wait(60)
    threading.Timer(0.3, go_on.set).start()
    replica.stop(drain_seconds=60)
    assert state_of(storage.client, name) == "SUCCEEDED"


def test_deleting_an_operation_frees_only_the_files_that_it_alone_made(serve, handle):
    handle("RunJob", lambda request, call: Outcome(Findings(), {"same.txt": "same"}))
    storage = serve("storage")
    client = storage.client
    survey = store(client, b"abc")
    names = [client.start(job_request(text, survey=survey.id)).name for text in "ab"]
    for refused in (
        lambda: client.storage.DeleteDataset(DeleteDatasetRequest(id=survey.id)),
        lambda: client.operations.DeleteOperation(DeleteOperationRequest(name=names[0])),
    ):
        with pytest.raises(ServiceError) as refusal:
            refused()
        assert refusal.value.code == "FAILED_PRECONDITION"
    serve("inversion", peers={"storage": storage.address})
    kept = [client.wait(name) for name in names][1]
    client.operations.DeleteOperation(DeleteOperationRequest(name=names[0]))
    left = {dataset.id for dataset in client.storage.ListDatasets(ListDatasetsRequest()).datasets}
    assert left == {survey.id, *(file.id for file in kept.files)}
