"""A real PostgreSQL, an S3 server and two Ray nodes, and a survey to solve on them."""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import urllib.request
import uuid
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import psutil
import psycopg
import pytest

from birefringe_services.runtime.ray_start import node_environment
from tests.cluster.processes import BIN, PATIENCE, Deployment, Process, new_port, title_of
from tests.services.support import eventually

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "clients"
SEARCHES = {
    "quick": 'uncertainty = "linear"',
    # A plain GA runs all its generations, so these last as long as a test needs.
    "long": 'method = "ga"\ngenerations = 1000\nmigration = 10',
    "endless": 'method = "ga"\ngenerations = 100000\nmigration = 10',
}


@pytest.fixture(scope="session", autouse=True)
def interruptible():
    """A shell makes its background jobs ignore SIGINT, and the processes that we start would inherit that."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture(scope="session")
def postgres(tmp_path_factory):
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")) or [shutil.which("initdb")]
    assert found[-1], "PostgreSQL is not installed"
    binaries, port = Path(found[-1]).parent, new_port()
    with tempfile.TemporaryDirectory(prefix="postgres-", dir="/tmp") as folder:
        account = []
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root
            shutil.chown(folder, "nobody")
            # Popen's own `user` forks this process, and gRPC's fork handlers can then kill the child.
            account = ["setpriv", "--reuid=nobody"]
        initdb = [
            binaries / "initdb",
            "-D",
            folder,
            "-U",
            "test",
            "-A",
            "trust",
            "-E",
            "UTF8",
            "--no-locale",
            "--no-sync",
        ]
        subprocess.run([*account, *initdb], check=True, capture_output=True, cwd=folder)
        command = [*account, binaries / "postgres", "-D", folder, "-h", "127.0.0.1", "-p", port, "-k", "", "-F"]
        server = Process(command, tmp_path_factory.mktemp("postgres") / "log", port, cwd=folder)
        server.url = f"postgresql://test@127.0.0.1:{port}"
        try:
            server.wait_for(lambda: "ready to accept" in server.log.read_text())
            yield server
        finally:
            server.terminate(signal.SIGINT)


@pytest.fixture(scope="session")
def s3(tmp_path_factory):
    port = new_port()
    server = Process([BIN / "moto_server", "-H", "127.0.0.1", "-p", port], tmp_path_factory.mktemp("s3") / "log", port)

    def request(method, path, body=None):
        headers = {
            "Content-Type": "application/octet-stream",
            "Authorization": "AWS4-HMAC-SHA256 Credential=test/1/us-east-1/s3/x",
        }
        asked = urllib.request.Request(f"http://127.0.0.1:{port}/{path}", body, headers, method=method)
        return urllib.request.build_opener(urllib.request.ProxyHandler({})).open(asked).read().decode()

    server.request = request
    try:
        yield server.ready()
    finally:
        server.kill()


@pytest.fixture(scope="session")
def stores(postgres, s3):
    """Makes an empty database and bucket, and returns the variables that lead storage to them."""

    def make():
        name = f"test{uuid.uuid4().hex}"
        with psycopg.connect(f"{postgres.url}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        s3.request("PUT", name)
        return {
            "BIREFRINGE_DATABASE_URL": f"{postgres.url}/{name}",
            "BIREFRINGE_BLOB_URL": f"s3://{name}/blobs",
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{s3.port}",
            "AWS_ACCESS_KEY_ID": "test",
            "AWS_SECRET_ACCESS_KEY": "test",
            "AWS_REGION": "us-east-1",
        }

    return make


class RayCluster:
    """Two nodes with one worker each."""

    def __init__(self, folder, resources):
        self.client_port = new_port()
        # In our own environment, for the services that we start and for tests that join the cluster themselves.
        os.environ.setdefault("RAY_AUTH_MODE", "token")
        os.environ.setdefault("RAY_AUTH_TOKEN", uuid.uuid4().hex)
        command = [sys.executable, Path(__file__).with_name("ray_nodes.py"), self.client_port]
        owner = Process(command, folder / "log", self.client_port, node_environment(folder))
        resources.callback(owner.kill)
        # Ray gives a node a fixed 30 s to start, which a busy machine can miss.
        for _ in range(3):
            eventually(lambda: owner.events("ready") or owner.child.poll() is not None, 2 * PATIENCE)
            if owner.child.poll() is not None:
                owner.start()
        (ready,) = owner.ready().wait_for(lambda: owner.events("ready"))
        self.address = ready["address"]
        self.nodes = [psutil.Process(pid) for pid in ready["raylets"]]

    def workers(self, node=None, busy=False):
        titles = ("ray::_run_task",) if busy else ("ray::_run_task", "ray::IDLE")
        children = [process for each in ([node] if node else self.nodes) for process in each.children(recursive=True)]
        return [process for process in children if title_of(process).startswith(titles)]

    @contextmanager
    def frozen(self):
        """Holds every worker still, so that a job stays in mid-course however fast the machine is."""
        workers = self.workers()
        for worker in workers:
            with suppress(psutil.NoSuchProcess):
                worker.suspend()
        try:
            yield
        finally:
            for worker in workers:
                with suppress(psutil.NoSuchProcess):
                    worker.resume()


@pytest.fixture(scope="session")
def ray_cluster():
    with (
        tempfile.TemporaryDirectory(prefix="ray-", dir="/tmp", ignore_cleanup_errors=True) as folder,
        ExitStack() as stack,
    ):
        yield RayCluster(Path(folder), stack)


@pytest.fixture(scope="module")
def on_ray(stores, ray_cluster, tmp_path_factory):
    variables = stores() | {"BIREFRINGE_RAY": ray_cluster.address, "BIREFRINGE_LEASE_SECONDS": "6"}
    with Deployment(tmp_path_factory.mktemp("on-ray"), variables) as deployment:
        yield deployment.start()


@pytest.fixture(scope="session")
def survey(cli, tmp_path_factory):
    """An azimuthal VSP with its jobs, and ``embedded(name)``: the unknowns that a run in one process finds."""
    folder = tmp_path_factory.mktemp("survey")
    recording = ["--ricker-hz", 35, "--peak-ms", 40, "--dt-ms", 2, "--samples", 350, "--noise", 0.01]
    cli("synth", EXAMPLE / "model.toml", EXAMPLE / "geometry.csv", *recording, "--out", folder / "survey.sgy")
    jobs = {name: folder / f"{name}.toml" for name in SEARCHES}
    for name, search in SEARCHES.items():
        jobs[name].write_text(f"{(EXAMPLE / 'job.toml').read_text()}\n[search]\n{search}\n")

    def embedded(name):
        if not (folder / name).exists():
            cli("run", jobs[name], "--seed", 1, "--out", folder / name)
        return json.loads((folder / name / "result.json").read_text())["unknowns"]

    return SimpleNamespace(**jobs, file=folder / "survey.sgy", example=EXAMPLE, embedded=embedded)
