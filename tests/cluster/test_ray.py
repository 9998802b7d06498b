"""The Ray executor by itself, and `--ray local`."""

import json
import os
import signal
import time
from contextlib import closing, suppress

import numpy as np
import psutil
import pytest

from birefringe.errors import UnstableMediumError
from birefringe.execution import SERIAL, Context
from birefringe.inversion.fwi.band import Band
from birefringe.waves.fd.scheme import DRAFT
from birefringe_services.runtime.ray_pool import RayPool
from tests.cluster.processes import BIN, PATIENCE, Process, title_of
from tests.fd import problems
from tests.services.support import eventually

pytestmark = pytest.mark.cluster

TILTED = """
[unknowns]
azimuth = { min = 0, max = 180 }
tilt = { min = 0, max = 90 }

[[layers]]
vp = 3000
vs = 1700
density = 2300
gamma = 0.1
axis = { azimuth = "azimuth", tilt = "tilt" }
"""


@pytest.fixture(scope="module")
def executor(ray_cluster):
    with closing(RayPool(ray_cluster.address, None)) as pool:
        yield pool.executor(lambda: None)


def test_tasks_see_what_they_would_on_a_thread(executor):
    def scaled(shared, item):
        if item == 50:
            raise UnstableMediumError("layer 2")
        return item * shared[:2], shared.flags.writeable

    drawn = []
    results = executor.map(scaled, np.ones(10**6), (drawn.append(item) or item for item in range(1000)))
    for item in range(50):
        values, writeable = next(results)
        assert (values.tolist(), writeable, values.flags.writeable) == ([item, item], True, True)
    with pytest.raises(UnstableMediumError, match=r"^layer 2$"):
        next(results)
    assert (executor.workers, len(drawn) < 70) == (2, True)


class Eventful:
    """Makes both nodes take part in each map, and one worker die with its task computed but not delivered."""

    workers = 2

    def __init__(self, executor, folder):
        self._executor, self._folder = executor, folder

    def map(self, task, shared, items):
        folder = self._folder

        def eventful(shared, item):
            import ray

            (folder / f"node-{ray.get_runtime_context().get_node_id()}").touch()
            deadline = time.monotonic() + PATIENCE
            while len(list(folder.glob("node-*"))) < 2 and time.monotonic() < deadline:
                time.sleep(0.05)
            result = task(shared, item)
            with suppress(FileExistsError):
                (folder / "killed").touch(exist_ok=False)
                os.kill(os.getpid(), signal.SIGKILL)
            return result

        return self._executor.map(eventful, shared, items)


def test_waveform_gradients_on_two_nodes_equal_the_local_ones_when_a_worker_is_killed(executor, tmp_path):
    text = TILTED + problems.BLOCK + problems.WAVELET
    job, (block,) = problems.loaded(text, problems.survey(text, [30, 60]))
    model, *neighbours = (job.template.model(values) for values in [50, 45] + 1e-5 * np.eye(3, 2, -1))
    local = Band([block.observations], 1.0, model, DRAFT, SERIAL).gradient(model, neighbours)
    band = Band([block.observations], 1.0, model, DRAFT, Context(executor))
    np.testing.assert_array_equal(band.gradient(model, neighbours), local)
    band.context = Context(Eventful(executor, tmp_path))
    np.testing.assert_array_equal(band.gradient(model, neighbours), local)
    assert local.all()
    assert (len(list(tmp_path.glob("node-*"))), (tmp_path / "killed").exists()) == (2, True)


def test_a_local_ray_gives_the_embedded_answer_listens_on_loopback_and_ends_with_the_command(survey, tmp_path):
    expected = survey.embedded("quick")
    options = ["--seed", 1, "--ray", "local", "--threads", 3, "--out", tmp_path]
    command = Process([BIN / "birefringe", "run", survey.quick, *options], tmp_path / "log")
    try:
        command.wait_for(
            lambda: any(title_of(process).startswith(("ray::_run", "ray::IDLE")) for process in command.family())
        )
        family, listening = command.family(), set()
        for process in family:
            with suppress(psutil.Error):
                listening |= {link.laddr.ip for link in process.net_connections() if link.status == psutil.CONN_LISTEN}
        assert {address.removeprefix("::ffff:") for address in listening} == {"127.0.0.1"}
        assert command.child.wait(PATIENCE) == 0, command.log.read_text()
    finally:
        command.kill()
    assert json.loads((tmp_path / "result.json").read_text())["unknowns"] == expected
    eventually(lambda: not any(map(title_of, family)))
