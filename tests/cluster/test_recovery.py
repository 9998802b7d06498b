"""Four processes on PostgreSQL, S3 and two Ray nodes give the embedded answer, whatever is killed on the way."""

import json
import signal
import time
import uuid

import numpy as np
import pytest

from birefringe.client import metadata_of
from tests.cluster.processes import PATIENCE, cpu_seconds
from tests.services.support import eventually, state_of

pytestmark = pytest.mark.cluster


class Run:
    """`birefringe run --server`, once its search is under way."""

    def __init__(self, deployment, job, out):
        request_id, self._out, self._client = str(uuid.uuid4()), out, deployment.client
        self.process = deployment.command("run", job, "--seed", 1, "--out", out, "--request-id", request_id)
        self.name = self.process.wait_for(lambda: self._searching(request_id))

    def _searching(self, request_id):
        for operation in self._client.list_operations("state=RUNNING"):
            now = metadata_of(operation)
            if now.request_id == request_id and now.progress.stage == "Searching" and now.progress.done > 12:
                return operation.name

    def unknowns(self):
        assert self.process.child.wait(PATIENCE) == 0, self.process.log.read_text()
        return json.loads((self._out / "result.json").read_text())["unknowns"]

    def attempts(self):
        return metadata_of(self._client.get(self.name)).attempt


@pytest.fixture
def expected(survey):
    return survey.embedded("long")


@pytest.fixture
def run(expected, on_ray, survey, tmp_path):
    return Run(on_ray, survey.long, tmp_path)


def await_checkpoint(service, run):
    def stored():
        return [entry for entry in service.events("checkpoint stored", operation=run.name) if "islands" in entry["key"]]

    service.wait_for(stored)


def resumed_search(service, run):
    return any("islands" in entry["key"] for entry in service.events("resuming from a checkpoint", operation=run.name))


def test_both_ray_nodes_work_and_the_answer_is_the_embedded_one(run, expected, on_ray, ray_cluster):
    def spent():
        return np.array([cpu_seconds(ray_cluster.workers(node)) for node in ray_cluster.nodes])

    before = most = spent()
    # Workers may be retired once the job is done, so their time is read as it goes.
    while run.process.child.poll() is None:
        most = np.maximum(most, spent())
        time.sleep(0.2)
    assert min(most - before) > 0.05 * sum(most - before)
    assert run.unknowns() == expected
    assert expected["strike"]["best"] == pytest.approx(40, abs=3)
    (child,) = on_ray.client.list_operations(f"parent={run.name}")
    assert on_ray.splitting.events("operation succeeded", operation=child.name)


def test_killing_a_ray_worker_loses_nothing(run, expected, ray_cluster):
    run.process.wait_for(lambda: ray_cluster.workers(busy=True))[0].kill()
    assert (run.unknowns(), run.attempts()) == (expected, 1)


def test_killing_inversion_resumes_from_the_checkpoint(run, expected, on_ray, ray_cluster):
    with ray_cluster.frozen():
        await_checkpoint(on_ray.inversion, run)
        on_ray.inversion.kill()
    on_ray.inversion.start()
    assert (run.unknowns(), run.attempts()) == (expected, 2)
    assert resumed_search(on_ray.inversion, run)
    assert len(list(on_ray.client.list_operations(f"parent={run.name}"))) == 1


def test_killing_storage_and_restarting_postgres_loses_nothing(run, expected, on_ray, ray_cluster, postgres):
    with ray_cluster.frozen():
        await_checkpoint(on_ray.inversion, run)
        on_ray.storage.kill()
        on_ray.storage.start()
        assert state_of(on_ray.client, run.name) == "RUNNING"
        postgres.terminate(signal.SIGQUIT)  # its crash stop
        postgres.start()
    assert run.unknowns() == expected
    assert "waiting for it to come back" in run.process.log.read_text()


def test_sigterm_hands_the_job_to_a_replica_that_reaches_ray_as_a_client(
    expected, on_ray, ray_cluster, survey, tmp_path
):
    on_ray.inversion.kill()
    first = on_ray.add("inversion", port=on_ray.inversion.port, BIREFRINGE_DRAIN_SECONDS="0").ready()
    run = Run(on_ray, survey.long, tmp_path)
    with ray_cluster.frozen():
        assert first.terminate() == 0
    assert first.events("operation handed back", operation=run.name)
    on_ray.inversion = on_ray.add(
        "inversion", port=first.port, BIREFRINGE_RAY=f"ray://127.0.0.1:{ray_cluster.client_port}"
    )
    assert (run.unknowns(), run.attempts()) == (expected, 2)
    assert resumed_search(on_ray.inversion, run)


def test_ctrl_c_cancels_and_frees_the_ray_workers(on_ray, ray_cluster, survey, tmp_path):
    run = Run(on_ray, survey.endless, tmp_path)
    assert run.process.terminate(signal.SIGINT) == 130
    assert state_of(on_ray.client, run.name) == "CANCELLED"

    def idle():
        workers = ray_cluster.workers()
        before = cpu_seconds(workers)
        time.sleep(1)
        return cpu_seconds(workers) - before < 0.1 and not ray_cluster.workers(busy=True)

    on_ray.inversion.wait_for(lambda: on_ray.inversion.events("operation stopped", operation=run.name))
    assert eventually(idle)
