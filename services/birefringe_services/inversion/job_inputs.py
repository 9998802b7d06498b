"""What the RPCs that solve jobs share: reading them, and having the splitting service measure their surveys."""

from collections.abc import Mapping, Sequence
from typing import Any

from birefringe.findings import Findings
from birefringe.formats.job import Job, parse_job
from birefringe.inversion.compare import check_rivals
from birefringe.inversion.data.observations import DataBlock
from birefringe.inversion.solve import load_data
from birefringe.survey.model import EarthModel
from birefringe.v1 import common_pb2
from birefringe.wire.vsp import measure_vsp_request
from birefringe_services.runtime.call import Call


def read_job(message: common_pb2.Job) -> Job:
    return parse_job(message.text, message.name or "job")


def read_rivals(messages: Sequence[common_pb2.Job]) -> list[Job]:
    jobs = [read_job(message) for message in messages]
    check_rivals(jobs, [message.files for message in messages])
    return jobs


def read_data(job: Job, message: common_pb2.Job, call: Call) -> tuple[DataBlock, ...]:
    def measure(block: Mapping[str, Any], reference: EarthModel | None) -> Findings:
        return call.run_child(measure_vsp_request(block, reference, message.files, f"{job.name}: vsp data block"))

    return load_data(job, call.opener(message), call.context, measure)
