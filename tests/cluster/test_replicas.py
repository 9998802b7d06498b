"""Two inversion replicas and two of storage under load, with other people's clients and Prometheus."""

import base64
import json
import signal
import subprocess
import sys
import time
import urllib.parse
import urllib.request
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from birefringe.client import Client, metadata_of
from birefringe.errors import ServiceError
from birefringe.v1.job_pb2 import RunJobRequest
from tests.cluster.processes import BIN, TOKEN, Deployment, Process, cpu_seconds, loopback_environment, new_port
from tests.services.support import eventually

pytestmark = pytest.mark.cluster

CLIENTS = 20


@pytest.fixture(scope="module")
def deployment(stores, survey, tmp_path_factory):
    survey.embedded("quick")  # compiles the kernels once for all the processes
    variables = {"BIREFRINGE_SLOTS": "1", "BIREFRINGE_MAX_QUEUE": str(CLIENTS), "BIREFRINGE_LEASE_SECONDS": "10"}
    with Deployment(tmp_path_factory.mktemp("replicas"), stores() | variables) as deployment:
        second_storage = deployment.add("storage")
        second = deployment.add("inversion", BIREFRINGE_STORAGE=f"127.0.0.1:{second_storage.port}")
        deployment.start()
        deployment.replicas = [deployment.inversion, second]
        yield deployment


def printed_by(*command, token=TOKEN, stdin=None):
    environment = loopback_environment(BIREFRINGE_TOKEN=token)
    return subprocess.run(command, input=stdin, capture_output=True, text=True, env=environment, check=False)


def test_every_job_of_twenty_clients_completes_exactly_once(deployment, survey):
    def work(number):
        with Client(f"127.0.0.1:{deployment.replicas[number % 2].port}", token=TOKEN) as client:
            request = RunJobRequest(request_id=f"job-{number}", job=client.upload_job(survey.quick), seed=1)
            name = client.start(request).name
            assert deployment.client.start(request).name == name
            return name, json.loads(client.wait(name).result_json)["unknowns"]

    with ThreadPoolExecutor(CLIENTS) as pool:
        answers = dict(pool.map(work, range(CLIENTS)))
    assert list(answers.values()) == [survey.embedded("quick")] * CLIENTS
    started = [[entry["operation"] for entry in replica.events("operation started")] for replica in deployment.replicas]
    assert all(started)
    assert Counter(started[0] + started[1]) == Counter(answers.keys())


def test_overload_is_refused_and_cancelling_frees_the_cpus(deployment, survey):
    client = deployment.client
    request = RunJobRequest(job=client.upload_job(survey.endless))
    running = [client.start(request).name for _ in deployment.replicas]
    eventually(lambda: all(metadata_of(client.get(name)).progress.stage == "Searching" for name in running))
    waiting = [client.start(request).name for _ in range(CLIENTS)]
    with pytest.raises(ServiceError) as refusal:
        client.start(request)
    assert refusal.value.code == "RESOURCE_EXHAUSTED"

    replicas = [replica.family()[0] for replica in deployment.replicas]
    for name in waiting + running:
        client.cancel(name)
    spent = cpu_seconds(replicas)

    def idle():
        before = cpu_seconds(replicas)
        time.sleep(1)
        return cpu_seconds(replicas) - before < 0.1

    eventually(lambda: all(replica.events("operation stopped") for replica in deployment.replicas) and idle())
    assert cpu_seconds(replicas) - spent < 10


def test_a_replica_that_stalls_is_replaced_and_cannot_write_when_it_wakes(deployment, survey):
    client = Client(f"127.0.0.1:{deployment.storage.port}", token=TOKEN)
    with client:
        name = client.start(RunJobRequest(job=client.upload_job(survey.long), seed=1)).name
        (stalled,) = eventually(
            lambda: [r for r in deployment.replicas if r.events("operation started", operation=name)]
        )
        stalled.child.send_signal(signal.SIGSTOP)
        try:
            eventually(lambda: metadata_of(client.get(name)).attempt == 2)
        finally:
            stalled.child.send_signal(signal.SIGCONT)
        assert json.loads(client.wait(name).result_json)["unknowns"] == survey.embedded("long")
    stalled.wait_for(lambda: stalled.events("operation stopped", operation=name))
    assert not stalled.events("operation succeeded", operation=name)


def test_buf_curl_runs_a_job_by_reflection(deployment, survey):
    def curl(method, *messages, token=TOKEN):
        command = [BIN / "buf", "curl", "--protocol", "grpc", "--http2-prior-knowledge"]
        command += ["--reflect-header", f"authorization: Bearer {TOKEN}"]
        command += ["-H", f"authorization: Bearer {token}"] if token else []
        url = f"http://{deployment.address}/{method}"
        return printed_by(*command, "-d", "@-", url, stdin="\n".join(map(json.dumps, messages)))

    def answer(method, *messages):
        called = curl(method, *messages)
        assert called.returncode == 0, called.stderr
        return json.loads(called.stdout)

    content = survey.file.read_bytes()
    parts = {"header": {"size_bytes": len(content)}}, {"content": base64.b64encode(content).decode()}
    dataset = answer("birefringe.v1.StorageService/UploadDataset", *parts)
    request = {"job": {"text": survey.quick.read_text(), "files": {"survey.sgy": dataset["id"]}}, "seed": 1}
    name = answer("birefringe.v1.InversionService/RunJob", request)["name"]
    done = answer("google.longrunning.Operations/WaitOperation", {"name": name})
    assert json.loads(done["response"]["resultJson"])["unknowns"] == survey.embedded("quick")
    for token in ("", "wrong"):
        assert "unauthenticated" in curl("birefringe.v1.InversionService/RunJob", request, token=token).stderr


@pytest.mark.parametrize("language", ["python", "node"])
def test_the_example_clients_run_a_job(deployment, survey, tmp_path, language):
    if language == "python":
        called = printed_by(sys.executable, survey.example / "run_job.py", deployment.address, survey.quick, tmp_path)
    else:
        called = printed_by("node", survey.example / "run_job.js", deployment.address, survey.quick, "survey.sgy")
    assert called.returncode == 0, called.stderr
    found = {line.split()[0]: float(line.split()[1]) for line in called.stdout.splitlines()}
    assert found == {name: unknown["best"] for name, unknown in survey.embedded("quick").items()}


def test_prometheus_scrapes_every_service(deployment, survey, tmp_path):
    deployment.client.run(RunJobRequest(job=deployment.client.upload_job(survey.quick)))
    targets = [f"127.0.0.1:{process.metrics_port}" for process in deployment.processes]
    scrape = {"job_name": "birefringe", "scrape_interval": "2s", "static_configs": [{"targets": targets}]}
    (tmp_path / "prometheus.yml").write_text(json.dumps({"scrape_configs": [scrape]}))
    port = new_port()
    flags = [f"--config.file={tmp_path}/prometheus.yml", f"--storage.tsdb.path={tmp_path}/data"]
    prometheus = Process(["prometheus", *flags, f"--web.listen-address=127.0.0.1:{port}"], tmp_path / "log", port)

    def series(query):
        url = f"http://127.0.0.1:{port}/api/v1/query?{urllib.parse.urlencode({'query': query})}"
        return json.load(urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url))["data"]["result"]

    try:
        prometheus.wait_for(lambda: "ready to receive" in prometheus.log.read_text())
        prometheus.wait_for(lambda: len(series("up == 1")) == len(targets))
        for query in (
            'birefringe_rpcs_total{service="forward", method="Predict", code="OK"} > 0',
            'histogram_quantile(0.9, birefringe_rpc_seconds_bucket{method="GetDataset"}) > 0',
            'birefringe_queue_depth{service="inversion"}',
            'birefringe_operations_total{method="RunJob", state="succeeded"} > 0',
            'birefringe_models_total{service="inversion"} > 0',
            'birefringe_traces_total{service="splitting"} > 0',
        ):
            assert series(query), query
    finally:
        prometheus.kill()
