"""The readers' options as a ``Layout`` message, and back."""

from collections.abc import Callable

from google.protobuf import json_format

from birefringe.errors import InputError
from birefringe.formats.segy.layout import SegyLayout
from birefringe.formats.source import Opener, Source
from birefringe.v1.common_pb2 import DatasetRef
from birefringe.v1.layout_pb2 import Layout
from birefringe.wire.messages import options_from_message

_TABLES = ("geometry_file", "deviation_file")


def layout_to_message(layout: SegyLayout, dataset_of: Callable[[str], DatasetRef]) -> Layout:
    """``dataset_of`` turns the name of a table into a stored dataset, as ``Client.upload`` does."""
    options = layout.reader_options()
    tables = {key: dataset_of(options.pop(key)) for key in _TABLES if key in options}
    return json_format.ParseDict(options, Layout(**tables))  # type: ignore[arg-type]


def layout_from_message(message: Layout, open_dataset: Callable[[DatasetRef], Source]) -> tuple[SegyLayout, Opener]:
    """The layout and the opener of its tables, as ``open_survey`` takes them."""
    tables = {key: getattr(message, key) for key in _TABLES if message.HasField(key)}  # type: ignore[arg-type]
    names = {key: dataset.name or key for key, dataset in tables.items()}
    if len(set(names.values())) < len(names):
        raise InputError("geometry_file and deviation_file have the same name; give two different tables")
    datasets = {names[key]: dataset for key, dataset in tables.items()}
    layout = SegyLayout.parse(options_from_message(message) | names, "layout")
    return layout, lambda name: open_dataset(datasets[name])
