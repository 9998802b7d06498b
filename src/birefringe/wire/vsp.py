"""A ``vsp`` data block as a request to the splitting service, and the parts of that request read back."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from birefringe.errors import InputError
from birefringe.formats.source import Opener, Source
from birefringe.survey.model import EarthModel
from birefringe.v1.common_pb2 import DatasetRef
from birefringe.v1.vsp_pb2 import MeasureVspRequest, ReferenceModel
from birefringe.wire.messages import options_to_message


def measure_vsp_request(
    block: Mapping[str, Any], reference: EarthModel | None, files: Mapping[str, str], name: str
) -> MeasureVspRequest:
    """``files`` gives the dataset id of each file name, as a job does; ``name`` is what messages call the block."""
    datasets = [DatasetRef(id=files[file], name=file) for file in sorted(files)]
    request = MeasureVspRequest(block=options_to_message(block), block_name=name, files=datasets)
    if reference is not None:
        request.reference.interfaces_m.extend(reference.interfaces.tolist())
        request.reference.stiffness_gpa.extend(reference.stiffness.ravel().tolist())
        request.reference.density_kg_m3.extend(reference.density.tolist())
        request.reference.free_surface = reference.free_surface
    return request


def reference_from_message(message: ReferenceModel) -> EarthModel:
    interfaces, stiffness, density = (
        np.array(values[:]) for values in (message.interfaces_m, message.stiffness_gpa, message.density_kg_m3)
    )
    fits = len(stiffness) == 36 * len(density) and len(interfaces) == len(density) - 1
    if not (fits and np.isfinite(np.r_[interfaces, stiffness, density]).all() and np.all(np.diff(interfaces) >= 0)):
        raise InputError("the reference model needs a density and 36 stiffnesses for each layer, and rising interfaces")
    stiffness = stiffness.reshape(-1, 6, 6)
    if density.min() <= 0 or np.linalg.eigvalsh(stiffness).min() <= 0:
        raise InputError("the reference model has a layer that is not stable; check its density and stiffness")
    return EarthModel(interfaces, stiffness, density, message.free_surface)


def named_opener(datasets: Iterable[DatasetRef], open_dataset: Callable[[DatasetRef], Source]) -> Opener:
    by_name = {dataset.name: dataset for dataset in datasets}

    def open_file(name: str) -> Source:
        if name not in by_name:
            raise InputError(f"'{name}' was not sent with the request; upload it and list it under that name")
        return open_dataset(by_name[name])

    return open_file
