"""The messages that the reflection RPCs share, as the science takes them."""

from collections.abc import Callable
from pathlib import Path

from birefringe.avo.inputs import Curves, parse_scenario, read_column
from birefringe.avo.rock_volumes import RockFiles
from birefringe.avo.scenario import Column, Scenario
from birefringe.avo.wavelet import Wavelet
from birefringe.formats.source import Source
from birefringe.v1.avo_pb2 import AvoWavelet, FracturedWell, RockVolumes, WellLog
from birefringe.v1.common_pb2 import DatasetRef
from birefringe.wire.messages import options_from_message

OpenDataset = Callable[[DatasetRef], Source]


def column_from_message(log: WellLog, open_dataset: OpenDataset) -> Column:
    return read_column(open_dataset(log.file), Curves.parse(options_from_message(log.curves), "curves"))


def well_from_message(well: FracturedWell, open_dataset: OpenDataset) -> tuple[Column, Scenario, str]:
    """The log, the scenario and the scenario's name."""
    name = well.scenario.name or "scenario"
    scenario = parse_scenario(well.scenario.text, name)
    return column_from_message(well.log, open_dataset), scenario, name


def rock_from_message(model: RockVolumes, open_dataset: OpenDataset) -> RockFiles:
    # A map has no order of its own, and the first volume gives its headers to what is written.
    names = sorted(model.files, key=lambda name: (name != "vp", name))
    return RockFiles({name: open_dataset(model.files[name]) for name in names}, dict(model.constants))


def wavelet_from_message(wavelet: AvoWavelet, where: str = "wavelet") -> Wavelet:
    return Wavelet.parse(options_from_message(wavelet), where)


def files_in(folder: Path) -> dict[str, Path]:
    """All that a workflow wrote, by name."""
    return {path.name: path for path in sorted(folder.iterdir())}
