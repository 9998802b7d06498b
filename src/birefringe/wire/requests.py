"""What any request says about its inputs, found by the types of its fields."""

import hashlib
import re
from collections.abc import Iterator
from typing import TypeVar

from google.protobuf.message import Message

from birefringe.errors import InputError, LimitError
from birefringe.v1.common_pb2 import DatasetRef, Job, TextFile
from birefringe.wire.limits import MAX_INPUT_FILES, MAX_TEXT_BYTES

Kind = TypeVar("Kind", bound=Message)


def parts_of(message: Message, kind: type[Kind]) -> Iterator[Kind]:
    """Every message of this kind inside ``message``, at any depth."""
    if isinstance(message, kind):
        yield message
        return
    for field, value in message.ListFields():
        if field.message_type is None:
            continue
        if field.message_type.GetOptions().map_entry:
            value = [value[key] for key in sorted(value)]
        for item in [value] if isinstance(value, Message) else value:
            if isinstance(item, Message):
                yield from parts_of(item, kind)


def datasets_of(request: Message) -> list[DatasetRef]:
    named = [DatasetRef(name=name, id=job.files[name]) for job in parts_of(request, Job) for name in sorted(job.files)]
    return [*parts_of(request, DatasetRef), *named]


def texts_of(request: Message) -> list[Job | TextFile]:
    return [*parts_of(request, Job), *parts_of(request, TextFile)]


def input_checksums(request: Message) -> dict[str, str]:
    """The SHA-256 of each input, by name. Different inputs of one name are numbered."""
    inputs = [(text.name, hashlib.sha256(text.text.encode()).hexdigest()) for text in texts_of(request)]
    inputs += [(dataset.name or dataset.id, dataset.id) for dataset in datasets_of(request)]
    checksums: dict[str, str] = {}
    for name, checksum in inputs:
        label, count = name, 1
        while checksums.setdefault(label, checksum) != checksum:
            count += 1
            label = f"{name} ({count})"
    return checksums


def check_dataset_id(dataset_id: str, name: str = "") -> str:
    if not re.fullmatch("[0-9a-f]{64}", dataset_id):
        where = f"{name}: " if name else ""
        raise InputError(f"{where}{dataset_id[:80]!r} is not a dataset id; upload the file and use the id returned")
    return dataset_id


def check_request(request: Message) -> None:
    """Refuse a request that is past a limit, or that names a file by anything but a dataset id."""
    for text in texts_of(request):
        if len(text.text.encode()) > MAX_TEXT_BYTES:
            raise LimitError(f"{text.name}: a job or model file may hold {MAX_TEXT_BYTES >> 20} MiB; shorten it")
    datasets = datasets_of(request)
    if len(datasets) > MAX_INPUT_FILES:
        raise LimitError(f"a request may name {MAX_INPUT_FILES} files, not {len(datasets)}; send them in parts")
    for dataset in datasets:
        check_dataset_id(dataset.id, dataset.name)
