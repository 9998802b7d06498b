"""The small files that the reflection workflows read: logs, scenarios and the results of a VSP."""

import json
import tomllib
from typing import Any

import numpy as np

from birefringe.angles import axis_difference, mean_axis
from birefringe.avo.branch import FastAzimuth
from birefringe.avo.rock import Rock
from birefringe.avo.scenario import Column, Scenario
from birefringe.errors import InputError
from birefringe.formats.logs import POSSIBLE, Log, read_log
from birefringe.formats.source import Source
from birefringe.formats.tables import read_table
from birefringe.formats.text import decode_text
from birefringe.schema import Schema

# A VSP's azimuths must agree this well (degrees) to choose between branches 90° apart.
_AGREEMENT = 25.0
_STATE_IT = "give the fast azimuth in the fractured interval with --fast-azimuth"


class Curves(Schema):
    """Each as ``NAME`` or ``NAME:UNIT``; by default they are found by their usual names."""

    vp: str | None = None
    vs: str | None = None
    density: str | None = None


def read_column(source: Source, curves: Curves) -> Column:
    """A LAS log of a vertical well. Gaps inside it are bridged by straight lines."""
    log = read_log(source)
    values = np.array([log.quantity(name, choice or _usual(log, name)) for name, choice in curves])
    low, high = np.array([POSSIBLE[name] for name, _ in curves]).T[:, :, None]
    sound = ((values >= low) & (values <= high)).all(axis=0) & (values[1] < 0.86 * values[0])
    depth, rows = np.unique(log.depth(), return_index=True)
    values, sound = values[:, rows], sound[rows]
    if sound.sum() < 2:
        raise InputError(f"{log.name}: Vp, Vs and density are never all present and possible; check the curves")
    kept = depth[(depth >= depth[sound][0]) & (depth <= depth[sound][-1])]
    host = Rock.of(*(np.interp(kept, depth[sound], curve[sound]) for curve in values))
    warnings = []
    if len(kept) > sound.sum():
        gaps = np.diff(depth[sound])
        warnings.append(
            f"{log.name}: {len(kept) - sound.sum():,} samples are null or impossible and were interpolated; the widest "
            f"gap is {gaps.max():.3g} m, from {depth[sound][gaps.argmax()]:.1f} m."
        )
    return Column(log.name, kept, host, tuple(warnings))


def _usual(log: Log, quantity: str) -> str:
    if name := log.find(quantity):
        return name
    raise InputError(
        f"{log.name}: has no filled curve with a usual name for {quantity}; choose one of {', '.join(log.curves)} "
        f"with --{quantity}"
    )


def parse_scenario(text: str, name: str) -> Scenario:
    """A TOML file with a ``[[cracks]]`` block for each fractured interval."""
    try:
        document = tomllib.loads(text.removeprefix("\ufeff"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: not valid TOML: {error}; text needs straight quotes, and decimals a point") from None
    if isinstance(document.get("cracks"), dict):
        raise InputError(f"{name}: write [[cracks]], with double brackets, above each interval")
    return Scenario.parse(document, name)


def read_fast_azimuth(source: Source) -> FastAzimuth:
    """From the result.json of a job or of shear amplitudes, or from a table of splitting measurements."""
    text = "" if source.read(0, 2) == b"PK" else decode_text(source).lstrip()
    azimuths = np.array(_from_result(text, source.name) if text[:1] == "{" else _from_table(source), dtype=float)
    azimuths = azimuths[np.isfinite(azimuths)]
    if not azimuths.size:
        raise InputError(f"{source.name}: holds no fast azimuth or crack strike that is resolved; {_STATE_IT}")
    mean = mean_axis(azimuths)
    if np.mean(np.abs(axis_difference(azimuths, mean)) <= _AGREEMENT) < 0.8:
        raise InputError(
            f"{source.name}: its azimuths differ by more than {_AGREEMENT:g}° about their mean; {_STATE_IT}"
        )
    return FastAzimuth(mean, f"from {source.name}")


def _from_result(text: str, name: str) -> list[float]:
    try:
        result: dict[str, Any] = json.loads(text)
        if result.get("fast_azimuth_deg") is not None:
            return [float(result["fast_azimuth_deg"])]
        sets = result.get("cracks", [])
        return [
            float(one["strike_deg"]) for one in sets if one["strike_high_deg"] - one["strike_low_deg"] < 2 * _AGREEMENT
        ]
    except (ValueError, TypeError, KeyError, RecursionError):
        raise InputError(f"{name}: is not a result.json that Birefringe wrote; {_STATE_IT}") from None


def _from_table(source: Source) -> list[float]:
    table = read_table(source, ["fast_azimuth_deg"], ["quality"], may_be_blank=["fast_azimuth_deg"])
    trusted = np.isin(table["quality"], ("good", "fair")) if "quality" in table else slice(None)
    return list(table["fast_azimuth_deg"][trusted])
