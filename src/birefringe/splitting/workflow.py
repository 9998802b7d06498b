"""``birefringe split``: from files of any kind to splitting by record, or by depth interval."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from birefringe.arrays import Array
from birefringe.errors import InputError
from birefringe.execution import SERIAL, Context
from birefringe.findings import Findings
from birefringe.formats.recordings import open_surveys
from birefringe.formats.source import Opener, Source
from birefringe.processing.stations import shot_gathers
from birefringe.splitting.intervals import fit_intervals
from birefringe.splitting.methods import measure
from birefringe.splitting.recordings import RecordingOptions, measure_recordings
from birefringe.splitting.stripping import strip_intervals
from birefringe.splitting.vsp import VspOptions, measure_vsp
from birefringe.splitting.vsp_arrivals import vsp_arrivals
from birefringe.survey.gather import Gather, Survey
from birefringe.survey.geometry import Geometry

STEEP_INCIDENCE = 15.0  # degrees: further from the vertical, the fast axis is no longer the strike


class SplitOptions(VspOptions):
    """``strip`` lists the depths (m) at which to strip layers; ``polarization`` is an earthquake's, from north."""

    intervals: bool = False
    strip: Annotated[tuple[float, ...], Field(max_length=100)] = ()
    polarization: float | None = None

    @model_validator(mode="after")
    def _one_way_to_measure(self) -> Self:
        if (self.intervals or self.strip) and (self.method not in ("auto", "alford") or self.cluster):
            raise ValueError("intervals are found from all four components in their own way; remove method and cluster")
        return self


def split(sources: Sequence[Source], options: SplitOptions, opener: Opener, context: Context = SERIAL) -> Findings:
    """The table ``splitting``, and ``intervals`` too if they are asked for. ``opener`` opens files that options name.

    The summary's ``kind`` is ``recordings``, ``vsp`` or ``intervals``.
    """
    surveys = open_surveys(sources, options.layout(), opener)
    first, given = surveys[0], options.model_dump(exclude_defaults=True)
    if isinstance(first, Gather):
        known = RecordingOptions.model_fields.keys()
        for key in sorted(given.keys() - known - options.reader_options().keys()):
            raise InputError(f"{sources[0].name}: {key} applies to a VSP in SEG-Y or SEG-2, not to this; remove it")
        chosen = RecordingOptions.parse({key: given[key] for key in given.keys() & known}, "options")
        kind, found = "recordings", measure_recordings(surveys, chosen, context)
    elif len(surveys) > 1:
        raise InputError(f"{first.name} is a survey and {surveys[1].name} a station; measure them separately")
    elif options.polarization is not None:
        raise InputError(f"{first.name}: a survey's sources state their own polarization; remove that option")
    elif options.intervals or options.strip:
        kind, found = "intervals", _by_interval(first, options, opener, context)
    else:
        kind, found = "vsp", measure_vsp(first, options, context, opener=opener)
        if np.isnan(found.tables["splitting"]["delay_ms"]).all():
            raise InputError(f"{first.name}: no record could be measured; check the window against `birefringe info`")
    return replace(found, summary={"kind": kind} | found.summary)


def _by_interval(survey: Survey, options: SplitOptions, opener: Opener, context: Context) -> Findings:
    prepared = vsp_arrivals(survey, options, context, opener=opener)
    everything = prepared.geometry
    rows = _one_ray(everything, -np.inf if options.reference_depth is None else options.reference_depth)
    arrivals, geometry = prepared.arrivals[rows], everything[rows]
    depths = geometry.receivers[:, 2]
    top = geometry.sources[:, 2].max(initial=-np.inf) if options.reference_depth is None else options.reference_depth
    try:
        if options.strip:
            found = strip_intervals(arrivals, depths, options.strip, top)
        else:
            found = fit_intervals(arrivals, depths, top, context)
    except InputError as error:
        raise type(error)(f"{survey.name}: {error}") from None

    warnings = [*prepared.findings.warnings, *found.warnings]
    if len(rows) < len(everything):
        warnings.append(
            f"{survey.name}: intervals follow one near-vertical ray, so {len(rows)} of the {len(everything)} records "
            f"were used: those below {top:g} m from the nearest source. To fit them all, use `birefringe run`."
        )
    if (incidence := np.median(prepared.incidence[rows])) > STEEP_INCIDENCE:
        warnings.append(
            f"{survey.name}: the rays are {incidence:.0f}° from the vertical and differ from level to level, so the "
            "intervals are only apparent and their azimuths are not strikes. Use `birefringe run`."
        )
        quality = found.tables["intervals"]["quality"]
        quality[quality != "null"] = "poor"
    tables = found.tables | {"splitting": geometry.to_table() | measure(arrivals, "alford").to_table()}
    return Findings(found.summary | prepared.findings.summary, tables | prepared.findings.tables, tuple(warnings))


def _one_ray(geometry: Geometry, below: float) -> Array:
    """The rows of the nearest shot that reaches most levels; or if the source follows the tool, of every shot."""
    depths = geometry.receivers[:, 2]
    downgoing = (geometry.separation[:, 2] > 0) & (depths > below)
    shots = [shot[downgoing[shot]] for shot in shot_gathers(geometry)]
    enough = max(3, len(np.unique(depths[downgoing])) / 2)
    deep = [shot for shot in shots if len(shot) >= enough]
    return min(deep, key=lambda shot: np.median(geometry.offset[shot])) if deep else np.flatnonzero(downgoing)
