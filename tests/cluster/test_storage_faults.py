"""Half an upload is never a dataset, and damage is noticed: on S3, and on a disk that really fills."""

import re
import subprocess
import threading

import numpy as np
import pytest

from birefringe.client import Client
from birefringe.errors import ServiceError
from birefringe.v1.storage_pb2 import ListDatasetsRequest, UploadDatasetRequest
from tests.cluster.processes import BIN, Process, new_port
from tests.services.support import eventually, store

pytestmark = pytest.mark.cluster

CONTENT = np.random.default_rng(0).bytes(20_000_001)


@pytest.fixture
def storage(stores, s3, tmp_path):
    variables, port = stores(), new_port()
    process = Process([BIN / "birefringe", "serve", "storage", "--port", port], tmp_path / "log", port, variables)
    process.bucket = variables["BIREFRINGE_BLOB_URL"].split("/")[2]
    process.keys = lambda query="": re.findall("<Key>(.*?)</Key>", s3.request("GET", process.bucket + query))
    try:
        with Client(f"127.0.0.1:{port}") as process.client:
            yield process.ready()
    finally:
        process.kill()


def datasets(client):
    return client.storage.ListDatasets(ListDatasetsRequest()).datasets


@pytest.mark.parametrize("who_dies", ["client", "storage"])
def test_an_interrupted_upload_leaves_no_dataset_and_no_object(storage, who_dies):
    over = threading.Event()

    def messages():
        yield UploadDatasetRequest(header={"size_bytes": 2 * len(CONTENT)})
        yield from [UploadDatasetRequest(content=CONTENT[: 1 << 20])] * 30
        over.wait()

    assert not datasets(storage.client)
    path = "/birefringe.v1.StorageService/UploadDataset"
    call = storage.client.connection.channel.stream_unary(path, UploadDatasetRequest.SerializeToString).future(
        messages()
    )
    eventually(lambda: storage.keys("?uploads"))
    if who_dies == "client":
        call.cancel()
        eventually(lambda: not storage.keys("?uploads"))
    else:
        storage.kill()
        storage.start()
    over.set()
    assert not datasets(storage.client)
    assert not storage.keys()


def test_a_changed_object_is_detected_and_a_new_upload_repairs_it(storage, s3):
    client = storage.client
    dataset = store(client, CONTENT)
    assert b"".join(client.read(dataset, 9_000_001, 7_000_000)) == CONTENT[9_000_001:16_000_001]
    (key,) = storage.keys()
    s3.request("PUT", f"{storage.bucket}/{key}", CONTENT[:100] + b"?" + CONTENT[101:1_000_000])
    for offset in (0, 15_000_000):
        with pytest.raises(ServiceError) as refusal:
            list(client.read(dataset, offset, 10))
        assert refusal.value.code == "DATA_LOSS"
    assert b"".join(client.read(store(client, CONTENT))) == CONTENT
    assert b"".join(client.read(store(client, b""))) == b""


def test_a_full_disk_refuses_the_upload_and_keeps_none_of_it(tmp_path):
    (disk := tmp_path / "disk").mkdir()
    on_small_disk = ["unshare", "--mount", "sh", "-c", f'mount -t tmpfs -o size=12m none "{disk}" && exec "$@"', "sh"]
    if subprocess.run([*on_small_disk, "true"], capture_output=True, check=False).returncode:
        pytest.skip("mounting a small disk is not permitted here")
    port = new_port()
    serve = [BIN / "birefringe", "serve", "storage", "--port", port, "--data-dir", disk]
    storage = Process([*on_small_disk, *serve], tmp_path / "log", port)
    try:
        with Client(f"127.0.0.1:{storage.ready().port}") as client:
            with pytest.raises(ServiceError, match="full") as refusal:
                store(client, CONTENT)
            assert refusal.value.code == "RESOURCE_EXHAUSTED"
            assert not datasets(client)
            # This fits only if the space has been given back.
            assert b"".join(client.read(store(client, CONTENT[:10_000_000]))) == CONTENT[:10_000_000]
    finally:
        storage.kill()
