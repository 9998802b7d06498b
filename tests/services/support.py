"""Servers inside the test process, and stand-in handlers that let the platform be tested without the science."""

import socket
import time
from contextlib import closing

from birefringe.client import metadata_of
from birefringe.formats.source import MemorySource
from birefringe.v1.common_pb2 import Job, OperationMetadata
from birefringe.v1.job_pb2 import RunJobRequest


def eventually(condition, seconds=60):
    """The first true value of ``condition``. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return value


def free_port():
    with closing(socket.socket()) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def store(client, content, name="file"):
    return client.upload(MemorySource(name, content))


def job_request(text="job", request_id="", **files):
    return RunJobRequest(request_id=request_id, job=Job(name="job.toml", text=text, files=files))


def state_of(client, name):
    return OperationMetadata.State.Name(metadata_of(client.get(name)).state).removeprefix("STATE_")


def until_cancelled(request, call):
    while True:
        call.context.monitor.progress("spinning", 1, 2)
        time.sleep(0.02)
