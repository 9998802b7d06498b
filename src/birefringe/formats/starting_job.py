"""The TOML that Birefringe writes for users to edit: a starting job for a survey, and a model from a log."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from birefringe.findings import Findings
from birefringe.formats.segy.layout import SegyLayout
from birefringe.survey.gather import Records

_MODEL = """\
[unknowns]
strike = { min = 0, max = 180 }
dip = { min = 45, max = 135 }
crack_density = { min = 0, max = 0.12 }

# These velocities and this density are placeholders. Put in your own layers; `birefringe log` makes them from a log.
[[layers]]
vp = 3000
vs = 1600
density = 2300
cracks = [{ strike = "strike", dip = "dip", density = "crack_density", aspect_ratio = 0.01, fill = "water" }]
"""
_LAYER_KEYS = {"vp_m_s": ("vp", 1), "vs_m_s": ("vs", 1), "density_kg_m3": ("density", 1)}
_LAYER_KEYS |= {key: (key, 5) for key in ("epsilon", "delta", "gamma")}


def starting_job(files: Sequence[str], layout: SegyLayout, records: Records | None) -> str:
    """A job that reads these files as ``layout`` does. Without ``records``, it lists the keys to try."""
    names = {"file": files[0]} if len(files) == 1 else {"files": list(files)}
    block = {"kind": "vsp", **names, **layout.reader_options()}
    lines = ["[[data]]", *(f"{key} = {_toml(value)}" for key, value in block.items())]
    if records is None:
        lines += [
            "# The traces are not yet understood. Keys that may help:",
            '# trace_order = ["xx", "xy", "xz", "yx", "yy", "yz"]  # source, then receiver',
            "# header_bytes = { receiver_component = 13 }",
            "# receiver_codes = [1, 2, 3]  # in-line, cross-line, vertical",
            '# geometry_file = "geometry.csv"',
        ]
    elif np.isnan(records.inline_azimuth).any():
        lines.append("# inline_azimuth = 0  # needed at zero offset: where the in-line source points")
    return "\n".join([_MODEL, *lines, ""])


def model_from_log(blocked: Findings, log_name: str) -> str:
    """The model file for the findings of ``block_log``."""
    layers = blocked.tables["layers"]
    curves = ", ".join(f"{quantity} from {curve}" for quantity, curve in blocked.summary["curves"].items())
    average = "Backus" if blocked.summary["average"] == "backus" else "Travel-time"
    lines = [_comment(f"{average} averages of {log_name}: {curves}."), *map(_comment, blocked.warnings)]
    thickness = np.diff(np.r_[0, layers["bottom_m"][:-1].round(4)])
    for row, (top, bottom) in enumerate(zip(layers["top_m"], layers["bottom_m"], strict=True)):
        lines += ["", f"[[layers]]  # logged from {top:.1f} to {bottom:.1f} m"]
        lines += [f"thickness = {value:.4f}".rstrip("0").rstrip(".") for value in thickness[row : row + 1]]
        for column, (key, digits) in _LAYER_KEYS.items():
            if column in layers:
                lines.append(f"{key} = {round(layers[column][row], digits) + 0.0:.{digits}f}")
    return "\n".join([*lines, ""])


def _comment(text: str) -> str:
    return "# " + re.sub(r"[\x00-\x1f\x7f]", " ", text)


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    # JSON's strings, numbers and arrays are TOML's too, save for this one character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
