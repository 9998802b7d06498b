"""Named arrays as npz, never with pickles: the stored form of checkpoints and of a result's numbers."""

import io
import zipfile
from collections.abc import Mapping
from typing import IO

import numpy as np

from birefringe.arrays import Array


def write_arrays(arrays: Mapping[str, Array], stream: IO[bytes]) -> None:
    """As ``numpy.savez``, but with any names, and the same bytes for the same arrays."""
    with zipfile.ZipFile(stream, "w") as archive:
        for name, values in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(values), allow_pickle=False)


def pack_arrays(arrays: Mapping[str, Array]) -> bytes:
    stream = io.BytesIO()
    write_arrays(arrays, stream)
    return stream.getvalue()


def unpack_arrays(content: bytes) -> dict[str, Array]:
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        return dict(archive)
