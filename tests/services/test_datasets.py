import hashlib
import threading

import numpy as np
import pytest

from birefringe.errors import InputError, LimitError, ServiceError
from birefringe.formats.source import MemorySource
from birefringe.v1.common_pb2 import DatasetRef, Result
from birefringe.v1.storage_pb2 import DeleteDatasetRequest, GetDatasetRequest, ListDatasetsRequest, UploadDatasetRequest
from birefringe.wire.limits import MAX_DATASET_BYTES
from birefringe_services.runtime import sources
from birefringe_services.storage.blobs import Blobs
from birefringe_services.storage.database import Database
from birefringe_services.storage.datasets import BLOCK_BYTES, Datasets
from tests.services.support import eventually, store

CONTENT = np.random.default_rng(0).bytes(9_000_001)


@pytest.fixture
def client(serve):
    return serve("storage").client


def blobs(folder):
    return list((folder / "blobs").iterdir())


def upload_messages(size, *pieces, sha256=""):
    yield UploadDatasetRequest(header={"size_bytes": size, "sha256": sha256})
    yield from (UploadDatasetRequest(content=piece) for piece in pieces)


def test_any_range_reads_back_whatever_pieces_it_was_sent_in(client):
    rng = np.random.default_rng(1)
    cuts = [0, *sorted(rng.integers(0, len(CONTENT), 40)), len(CONTENT)]
    pieces = [CONTENT[cuts[i] : cuts[i + 1]] for i in range(len(cuts) - 1)]
    dataset = DatasetRef(id=client.storage.UploadDataset(upload_messages(len(CONTENT), *pieces)).id)
    assert dataset.id == hashlib.sha256(CONTENT).hexdigest()
    edges = [
        (0, 1),
        (BLOCK_BYTES - 1, 2),
        (BLOCK_BYTES, BLOCK_BYTES),
        (len(CONTENT) - 1, 9),
        (2**62, 2**62),
        (5, 2**62),
    ]
    for offset, length in [*edges, *rng.integers(1, len(CONTENT), (12, 2)).tolist()]:
        assert b"".join(client.read(dataset, offset, length)) == CONTENT[offset : offset + length]
    assert b"".join(client.read(dataset)) == CONTENT
    assert b"".join(client.read(store(client, b""))) == b""


def test_the_same_bytes_are_kept_once(client, tmp_path):
    assert len({client.storage.UploadDataset(upload_messages(3, b"abc")).id for _ in range(3)}) == 1
    assert len(blobs(tmp_path)) == 1


def test_listing_is_paged_and_deletion_frees_the_blob(client, tmp_path):
    stored = sorted(store(client, bytes([number])).id for number in range(5))
    request, listed = ListDatasetsRequest(page_size=2), []
    for expected in (2, 2, 1):
        page = client.storage.ListDatasets(request)
        assert len(page.datasets) == expected
        listed += [dataset.id for dataset in page.datasets]
        request.page_token = page.next_page_token
    assert (listed, request.page_token) == (stored, "")
    client.storage.DeleteDataset(DeleteDatasetRequest(id=stored[0]))
    assert len(blobs(tmp_path)) == 4
    with pytest.raises(ServiceError, match="no dataset") as refusal:
        client.storage.GetDataset(GetDatasetRequest(id=stored[0]))
    assert refusal.value.code == "NOT_FOUND"


@pytest.mark.parametrize(
    ("size", "sha256", "complaint"),
    [(len(CONTENT) + 1, "", "ended after"), (5, "", "more than"), (len(CONTENT), "0" * 64, "SHA-256")],
)
def test_an_upload_that_is_not_as_announced_leaves_nothing(client, tmp_path, size, sha256, complaint):
    with pytest.raises(InputError, match=complaint):
        client.storage.UploadDataset(upload_messages(size, CONTENT, sha256=sha256))
    assert not client.storage.ListDatasets(ListDatasetsRequest()).datasets
    assert not blobs(tmp_path)


def test_an_interrupted_upload_leaves_nothing(client, tmp_path):
    cancelled = threading.Event()

    def messages():
        yield from upload_messages(3 * len(CONTENT), CONTENT, CONTENT)
        cancelled.wait()

    send = client.connection.channel.stream_unary(
        "/birefringe.v1.StorageService/UploadDataset", UploadDatasetRequest.SerializeToString
    )
    call = send.future(messages())
    eventually(lambda: blobs(tmp_path))
    call.cancel()
    cancelled.set()
    eventually(lambda: not blobs(tmp_path))
    assert not client.storage.ListDatasets(ListDatasetsRequest()).datasets


def test_a_file_that_fails_while_it_is_sent_gives_its_own_error(client):
    class Failing(MemorySource):
        reads = iter([b"abc"])

        def read(self, offset, length):
            if (content := next(self.reads, None)) is None:
                raise InputError("survey.sgy: cannot be read")
            return content

    with pytest.raises(InputError, match="cannot be read"):
        client.upload(Failing("survey.sgy", b"abc"))


def test_an_upload_past_the_limit_is_refused_at_its_header(client):
    with pytest.raises(LimitError):
        client.storage.UploadDataset(upload_messages(MAX_DATASET_BYTES + 1))


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_bytes(CONTENT[:5_000_000] + b"?" + CONTENT[5_000_001:]),
        lambda path: path.write_bytes(CONTENT[:4_000_000]),
        lambda path: path.unlink(),
    ],
    ids=["changed", "truncated", "missing"],
)
def test_a_damaged_blob_is_detected_and_a_new_upload_repairs_it(client, tmp_path, damage):
    dataset = store(client, CONTENT)
    damage(*blobs(tmp_path))
    with pytest.raises(ServiceError, match="damaged") as refusal:
        list(client.read(dataset, 4_999_990, 20))
    assert refusal.value.code == "DATA_LOSS"
    with pytest.raises(ServiceError, match="damaged"):
        client.download(dataset, tmp_path / "out" / "copy")
    assert not list((tmp_path / "out").iterdir())
    assert b"".join(client.read(store(client, CONTENT))) == CONTENT
    assert len(blobs(tmp_path)) == 1


def test_a_result_cannot_write_outside_its_folder(client, tmp_path):
    result = Result(files=[DatasetRef(id=store(client, b"x").id, name="../escaped")])
    with pytest.raises(ServiceError, match="outside"):
        client.fetch(result, tmp_path / "out")


def test_the_sweep_takes_old_orphans_and_nothing_else(tmp_path):
    database = Database(f"sqlite:///{tmp_path}/db")
    database.upgrade()
    datasets = Datasets(database, Blobs((tmp_path / "blobs").as_uri()))
    orphan, foreign = tmp_path / "blobs" / f"{'a' * 32}#1", tmp_path / "blobs" / "notes.txt"
    orphan.touch()
    foreign.touch()
    datasets.sweep(age=-10)
    assert orphan.exists(), "an empty database may be the wrong one"
    kept = datasets.add(iter([b"abc"]), 3)
    datasets.sweep()
    assert orphan.exists(), "it may be an upload in progress"
    datasets.sweep(age=-10)
    assert (orphan.exists(), foreign.exists()) == (False, True)
    assert b"".join(datasets.read(kept.id, 0, 0)) == b"abc"


def test_s3_without_credentials_is_refused_before_anything_is_contacted(monkeypatch):
    monkeypatch.setattr("os.environ", {})
    monkeypatch.setattr("birefringe_services.storage.blobs.S3Store", None)
    with pytest.raises(InputError, match="AWS_ACCESS_KEY_ID"):
        Blobs("s3://bucket/prefix")


@pytest.mark.parametrize("room", [0, 3_000_000, 10**9])
def test_a_stored_source_reads_the_same_whether_or_not_it_is_spooled(client, tmp_path, monkeypatch, room):
    monkeypatch.setattr(sources, "CHUNK_BYTES", 1_000_003)
    monkeypatch.setattr(sources, "MAX_SPOOL_BYTES", room)
    spool, rng = sources.Spool(tmp_path), np.random.default_rng(2)
    files = {
        content: sources.StoredSource(client, store(client, content), lambda: None, spool)
        for content in (CONTENT, CONTENT[::-1], b"small")
    }
    for offset, length in [
        (1, 3),
        (0, 0),
        (1_000_003, 1_000_003),
        (8_999_999, 9),
        (10**8, 1),
        *rng.integers(0, 5_000_000, (6, 2)),
    ]:
        for content, source in files.items():
            assert source.read(offset, length) == content[offset : offset + length]
    spool.close()
