"""Fractures that turn with depth: the boundaries, azimuth and delay of each interval, from all levels at once."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from birefringe.angles import wrap_axis
from birefringe.arrays import Array, Table
from birefringe.errors import InputError
from birefringe.execution import SERIAL, Context
from birefringe.findings import Findings
from birefringe.splitting.measurement import Arrivals, grade
from birefringe.splitting.methods import usable_records
from birefringe.splitting.segment_search import Solution, find_column
from birefringe.splitting.segments import Column, Levels
from birefringe.splitting.windows import NO_AZIMUTH

LEAST_DELAY = 0.01  # periods: reflections and the near field mimic less than this
POOR_FIT = 0.15
DEEP_COVER = 0.2  # periods of delay above the top level, in which a turn of the azimuth could hide


@dataclass(frozen=True)
class _Run:
    """Neighbouring segments of one fast azimuth. ``sign`` is 1 along their group's, -1 across it, 0 for none."""

    segments: tuple[int, ...]
    group: int
    sign: int


def fit_intervals(arrivals: Arrivals, depths: Array, top: float = 0.0, context: Context = SERIAL) -> Findings:
    """Fit the two-source records of one near-vertical ray, at these receiver depths (m) below a source at ``top``.

    The tool must be oriented and the sources balanced. The number of intervals is chosen from the data. The table
    ``intervals`` has a row for each; ``profile`` follows the delay down through them.
    """
    arrivals, depths = by_depth(arrivals, depths)
    levels = Levels.of(arrivals, depths)
    solution = find_column(levels, max(1.0, arrivals.max_delay.max() / levels.period), context)
    unexplained = solution.fit.misfit / levels.energy
    runs = _runs(solution, depths)
    table = _table(solution, runs, levels, top, unexplained)
    summary = {"intervals": len(runs), "levels": len(depths), "unexplained_energy": unexplained}
    tables = {"intervals": table, "profile": _profile(solution, runs, levels, top, table["fast_azimuth_deg"])}
    return Findings(summary, tables, _warnings(table, solution, depths[0], unexplained))


def by_depth(arrivals: Arrivals, depths: Array) -> tuple[Arrivals, Array]:
    """The usable two-source records, from the top down."""
    if arrivals.sources != 2:
        raise InputError("intervals need two horizontal sources, and these records have one; measure them by record")
    rows = np.flatnonzero(usable_records(arrivals))
    rows = rows[np.argsort(depths[rows], kind="stable")]
    if (levels := len(np.unique(depths[rows]))) < 3:
        raise InputError(f"intervals need usable records at three depths or more, not {levels}; measure them by record")
    return arrivals[rows], depths[rows]


def _along(column: Column, group: Array | int) -> Array:
    """How much of each segment's delay adds to that along a group's azimuth."""
    return np.cos(2 * (column.azimuths[column.group] - column.azimuths[group]))


def _total_delay(solution: Solution, segments: tuple[int, ...], group: int) -> tuple[float, float]:
    column = solution.fit.column
    weights, places = _along(column, group)[list(segments)], len(column.azimuths) + np.array(segments)
    variance = weights @ solution.covariance[np.ix_(places, places)] @ weights
    return weights @ column.parameters[places], np.sqrt(abs(variance))


def _quiet(solution: Solution, depths: Array) -> Array:
    """Segments between the levels whose delay is insignificant, and grows far more slowly than their group's can."""
    column = solution.fit.column
    seen, size = np.arange(len(column.delays)) >= column.buried, np.abs(column.delays)
    errors = np.sqrt(np.abs(np.diag(solution.covariance)))[len(column.azimuths) :][: len(size)]
    rate = seen * size / (np.diff(column.knots(depths)) + 1e-9)
    fastest = np.array([rate[column.group == group].max() for group in column.group])
    return seen & (size < np.maximum(3 * errors, LEAST_DELAY)) & (rate < 0.15 * fastest)


def _runs(solution: Solution, depths: Array) -> list[_Run]:
    """Rock that splits nothing joins its neighbour, unless it parts two different azimuths."""
    column = solution.fit.column
    runs, signs = [], np.sign(column.delays) * ~_quiet(solution, depths)
    for (group, sign), members in groupby(range(len(signs)), lambda k: (column.group[k], signs[k])):
        segments = tuple(members)
        delay, error = _total_delay(solution, segments, group)
        # Buried segments trade delay with one another, so one that the fit could not do without may have a wide error.
        least = LEAST_DELAY if column.buried > max(1, segments[0]) else max(3 * error, LEAST_DELAY)
        runs.append(_Run(segments, group, int(sign) * int(abs(delay) > least)))
    merged: list[_Run] = []
    waiting: tuple[int, ...] = ()
    for run in runs:
        if not run.sign:
            waiting += run.segments
            continue
        if merged and (merged[-1].group, merged[-1].sign) == (run.group, run.sign):
            waiting = merged.pop().segments + waiting
        elif merged and waiting and waiting[-1] >= column.buried:
            merged.append(_Run(waiting, run.group, 0))
            waiting = ()
        merged.append(_Run(waiting + run.segments, run.group, run.sign))
        waiting = ()
    last = merged.pop() if merged else _Run((), 0, 0)
    return [*merged, _Run(last.segments + waiting, last.group, last.sign)]


def _edges(solution: Solution, levels: Levels, top: float) -> tuple[Array, Array]:
    """The depth of each segment's edge, and its standard error; NaN where it is buried."""
    column = solution.fit.column
    depths, errors = column.knots(levels.depths), np.zeros(len(column.delays) + 1)
    errors[column.buried + 1 : -1] = np.sqrt(np.abs(np.diag(solution.covariance)))[
        len(column.parameters) - len(column.breaks) :
    ]
    depths[1 : column.buried] = errors[1 : column.buried] = np.nan
    depths[0] = top
    return depths, np.minimum(errors, np.ptp(levels.depths))


def _table(solution: Solution, runs: list[_Run], levels: Levels, top: float, unexplained: float) -> Table:
    column, (edges, edge_errors) = solution.fit.column, _edges(solution, levels, top)
    first, last, group, sign = np.array(
        [(run.segments[0], run.segments[-1] + 1, run.group, run.sign) for run in runs]
    ).T
    delay, delay_error = (
        1e3 * levels.period * np.abs([_total_delay(solution, run.segments, run.group) for run in runs]).T
    )
    azimuth = wrap_axis(np.degrees(column.azimuths[group]) + 90 * (sign < 0))
    azimuth_error = np.minimum(np.degrees(np.sqrt(np.abs(np.diag(solution.covariance)[group]))), NO_AZIMUTH)
    doubtful = solution.rival_cover & (first < column.buried)
    unseen = (first < column.buried) & (column.buried > 1 or _hides_turns(column))
    quality = grade(azimuth_error, delay, delay_error, unexplained, sign == 0, doubtful)
    return {
        "top_m": edges[first],
        "bottom_m": edges[last],
        "bottom_error_m": edge_errors[last],
        "fast_azimuth_deg": np.where(sign == 0, np.nan, azimuth),
        "fast_azimuth_error_deg": np.where(sign == 0, np.nan, azimuth_error),
        "delay_ms": delay,
        "delay_error_ms": delay_error,
        "quality": np.where((quality == "good") & unseen, "fair", quality),
    }


def _hides_turns(column: Column) -> bool:
    return column.buried == 1 and abs(column.delays[0]) > DEEP_COVER


def _profile(solution: Solution, runs: list[_Run], levels: Levels, top: float, azimuths: Array) -> Table:
    """Within an interval the delay need not grow evenly; this shows where it grows."""
    edges, delays = _edges(solution, levels, top)[0], solution.fit.column.delays
    interval = np.repeat(np.arange(len(runs)), [len(run.segments) for run in runs])
    groups, signs = np.array([(run.group, run.sign or 1) for run in runs])[interval].T
    return {
        "top_m": edges[:-1],
        "bottom_m": edges[1:],
        "interval": interval + 1,
        "fast_azimuth_deg": azimuths[interval],
        "delay_ms": 1e3 * levels.period * signs * _along(solution.fit.column, groups) * delays,
    }


def _warnings(table: Table, solution: Solution, top_level: float, unexplained: float) -> tuple[str, ...]:
    warnings = []
    if np.isnan(table["bottom_m"]).any():
        warnings.append(
            f"The fast azimuth changes above the top receiver at {top_level:g} m. The order, azimuths and delays of "
            "those intervals come from the shape of the waveforms; their depths cannot be known and are left empty."
        )
    if _hides_turns(solution.fit.column):
        warnings.append(
            f"Much of the first interval's delay arises above the top receiver at {top_level:g} m. One azimuth "
            "explains it to within the noise, but if the strike turns up there, that azimuth is only an apparent one."
        )
    if solution.rival_cover:
        warnings.append(f"Other intervals above {top_level:g} m fit as well as these; only shallower levels can tell.")
    if unexplained > POOR_FIT:
        warnings.append(
            f"The intervals leave {unexplained:.0%} of the shear energy unexplained; check the tool's orientation, "
            "the polarities and the windows."
        )
    return tuple(warnings)
