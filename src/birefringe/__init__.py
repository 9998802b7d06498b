"""Fractures and elastic constants from seismic anisotropy.

The names here, ``birefringe.client``, ``birefringe.errors`` and ``birefringe.v1`` are public. The rest is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from birefringe.elastic.christoffel import plane_waves
    from birefringe.formats.job import parse_model
    from birefringe.rays.trace import trace_rays
    from birefringe.survey.geometry import Geometry

__version__ = "0.1.0"
__all__ = ["Geometry", "parse_model", "plane_waves", "trace_rays"]

_HOMES = {
    "Geometry": "survey.geometry",
    "parse_model": "formats.job",
    "plane_waves": "elastic.christoffel",
    "trace_rays": "rays.trace",
}


def __getattr__(name: str) -> Any:
    # On first use, so that the client and `--help` do not wait for numba.
    if name not in _HOMES:
        raise AttributeError(f"module 'birefringe' has no attribute '{name}'")
    return getattr(importlib.import_module(f"birefringe.{_HOMES[name]}"), name)
