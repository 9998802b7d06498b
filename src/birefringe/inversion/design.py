"""Where to put the next source: candidates ranked by how far apart they would set the models that survive.

For each candidate, samples of each surviving solution predict the data at a well's receivers. With the survey's own
errors added, each solution's predictions are taken as a Gaussian cloud. ``separation`` is the Bhattacharyya distance
between clouds, expressed in standard errors; ``information_bits`` is what the new data would teach in all.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from birefringe import limits
from birefringe.arrays import Array, Table
from birefringe.errors import InputError
from birefringe.execution import SERIAL, Context
from birefringe.findings import Findings
from birefringe.formats.job import Job
from birefringe.formats.source import MemorySource, Source
from birefringe.formats.tables import read_table, write_csv
from birefringe.inversion.compare import Ranking, survivors_warnings
from birefringe.inversion.data.kinds import load_block
from birefringe.inversion.data.observations import Inputs, Observations
from birefringe.inversion.data.splitting import SplittingUse
from birefringe.inversion.solve import SolvedJob
from birefringe.survey.geometry import GEOMETRY_COLUMNS, RECEIVER_COLUMNS, SOURCE_COLUMNS, Geometry
from birefringe.survey.template import ModelTemplate

MAX_CANDIDATES = 2000
_AZIMUTHS = np.arange(0.0, 360.0, 30.0)
_LEAST_OFFSET = 0.15  # of the depth: nearer than this, all azimuths see much the same
_SAMPLES = 64
_MOST_ROWS = 90
_LEAST_WEIGHT = 0.02
_DECISIVE_SEPARATION = 5.0


@dataclass(frozen=True, eq=False)
class _Hypothesis:
    name: str
    template: ModelTemplate
    samples: Array
    weight: float


@dataclass(frozen=True, eq=False)
class _Well:
    """Receivers that record the same sources: for each data block, the rows that a new source would give."""

    head: Array
    geometry: Geometry
    rows: dict[int, Table]


def design_survey(
    ranking: Ranking, offsets: Sequence[float] = (), sources: Array | None = None, context: Context = SERIAL
) -> Findings:
    """Rank ``sources`` (candidates, 3), or rings round each well at ``offsets`` in metres or else its largest."""
    leader, hypotheses = ranking.jobs[0], _hypotheses(ranking)
    wells = _wells(leader)
    plans = [(well, source) for well in wells for source in (_rings(well, offsets) if sources is None else sources)]
    limits.check(len(plans), MAX_CANDIDATES, "candidate sources", leader.job.name)
    scores = []
    for score in context.executor.map(_score, hypotheses, (_planned(leader, *plan) for plan in plans)):
        scores.append(score)
        context.monitor.progress("Trying sources", len(scores), len(plans))
    separation, information = np.transpose(scores)
    order = np.argsort(-(separation if len(hypotheses) > 1 else information), kind="stable")
    shots = Geometry(np.array([source for _, source in plans]), np.array([well.head for well, _ in plans]))
    columns = {
        **dict(zip(SOURCE_COLUMNS, shots.sources.T.round(1), strict=True)),
        "well_north_m": shots.receivers[:, 0],
        "well_east_m": shots.receivers[:, 1],
        "offset_m": shots.offset.round(1),
        "azimuth_deg": (shots.azimuth + 180).round(1) % 360,
        "separation": separation,
        "information_bits": information,
    }
    table = {"rank": np.arange(1, len(plans) + 1)} | {name: column[order] for name, column in columns.items()}
    best = {name: column[0].item() for name, column in table.items() if name != "rank"}
    summary = {
        "advice": _advice(best, hypotheses),
        "best": best,
        "hypotheses": [{"name": hypothesis.name, "weight": hypothesis.weight} for hypothesis in hypotheses],
        "seed": leader.seed,
    }
    existing = np.unique(np.vstack([well.geometry.sources for well in wells]), axis=0)
    return Findings(summary, {"candidates": table}, survivors_warnings(ranking), {"existing_sources": existing})


def read_candidates(source: Source) -> Array:
    """Source positions (candidates, 3) from a table. Depth is zero unless given."""
    table = read_table(source, SOURCE_COLUMNS[:2], SOURCE_COLUMNS[2:])
    columns = np.broadcast_arrays(*(table.get(column, 0.0) for column in SOURCE_COLUMNS))
    sources = np.unique(np.nan_to_num(np.column_stack(columns)), axis=0)
    limits.check(len(sources), MAX_CANDIDATES, "candidate sources", source.name)
    return sources


def check_plannable(job: Job, offsets: Sequence[float]) -> None:
    """Refuse, before any solving, what ``design_survey`` could not plan."""
    if all(block["kind"] == "velocities" for block in job.data):
        raise InputError(
            f"{job.name}: there is no survey to add a source to; that needs vsp, splitting or traveltimes data"
        )
    if not all(0 <= offset < 1e7 for offset in offsets):
        raise InputError("offsets are distances from the well in metres, from zero up")
    limits.check(len(offsets) * len(_AZIMUTHS), MAX_CANDIDATES, "candidate sources", job.name)


def _hypotheses(ranking: Ranking) -> list[_Hypothesis]:
    """Each solution of each surviving job. The jobs count alike, since the data could not choose among them."""
    found = []
    for solved in ranking.survivors:
        estimate, template = solved.estimate, solved.job.template
        rivals = [(n, solution) for n, solution in enumerate(estimate.solutions, 1) if solution.weight >= _LEAST_WEIGHT]
        parts = [(f"{solved.job.name}, solution {n}", solution.samples, solution.weight) for n, solution in rivals]
        for name, samples, weight in parts if len(parts) > 1 else [(solved.job.name, estimate.samples, 1.0)]:
            stable = np.vstack([samples[template.build(samples).stable], estimate.best])[:_SAMPLES]
            found.append(_Hypothesis(name, template, stable, weight / len(ranking.survivors)))
    return found


def _wells(solved: SolvedJob) -> list[_Well]:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    tables = {number: _with_errors(solved, number) for number in range(1, len(solved.blocks) + 1)}
    tables = {number: table for number, table in tables.items() if GEOMETRY_COLUMNS[0] in table}
    geometry = Geometry.from_table({key: np.concatenate([t[key] for t in tables.values()]) for key in GEOMETRY_COLUMNS})
    # Sources and receivers are linked by each record, and receivers above one another are linked too.
    ends = np.vstack([geometry.sources, geometry.receivers * [1, 1, 0]]).round(1)
    nodes = np.unique(np.column_stack([ends, np.repeat([0, 1], len(geometry))]), axis=0, return_inverse=True)[1]
    links = coo_array((np.ones(len(geometry)), np.split(nodes, 2)), shape=(nodes.max() + 1,) * 2)
    labels = connected_components(links, directed=False)[1][nodes[: len(geometry)]]
    by_block = np.split(labels, np.cumsum([len(table[GEOMETRY_COLUMNS[0]]) for table in tables.values()])[:-1])
    wells = []
    for label in np.unique(labels):
        own = geometry[labels == label]
        top = own.receivers[own.receivers[:, 2] == own.receivers[:, 2].min()]
        rows = {
            n: _one_source(tables[n], rows == label) for n, rows in zip(tables, by_block, strict=True) if label in rows
        }
        wells.append(_Well(top.mean(axis=0), own, rows))
    return wells


def _with_errors(solved: SolvedJob, number: int) -> Table:
    """A block's table, with every error set to what is typical of its group, or what the fit showed it to be."""
    observations = solved.blocks[number - 1].observations
    table, index = dict(observations.table(solved.model)), observations.index
    for group in (group for group in solved.estimate.diagnostics["errors"] if group["data"] == number):
        given = "misfit" in group
        rows = index.row[(index.group == group["group"]) & (index.has_error == given)]
        column = {"fast direction": "fast_azimuth_error_deg", "delay": "delay_error_ms"}.get(
            group["group"], "time_error_ms"
        )
        errors = table[column] = np.array(table.get(column, np.full(index.row.max() + 1, np.nan)))
        errors[rows] = (
            np.median(errors[rows]) * max(group["misfit"], 1) ** 0.5 if given else group["estimated_error"] + 1e-6
        )
    return table


def _one_source(table: Table, chosen: Array) -> Table:
    """One row for each receiver and wave. Where there are many, fewer stand for them, with smaller errors."""
    waves = np.unique(table["wave"], return_inverse=True)[1] if "wave" in table else np.zeros(len(chosen))
    keys = np.column_stack([waves, *(table[column] for column in RECEIVER_COLUMNS[::-1])])
    rows = np.flatnonzero(chosen)[np.unique(keys[chosen], axis=0, return_index=True)[1]]
    stride = -(-len(rows) // _MOST_ROWS)
    return {
        key: column[rows[::stride]] / stride**0.5 if "_error_" in key else column[rows[::stride]]
        for key, column in table.items()
    }


def _rings(well: _Well, offsets: Sequence[float]) -> Array:
    sources, depth = well.geometry.sources, np.abs(well.geometry.separation[:, 2]).max()
    largest = max(np.hypot(*(sources - well.head)[:, :2].T).max(), _LEAST_OFFSET * depth)
    places = np.unique(np.outer(offsets or [largest], np.exp(1j * np.radians(_AZIMUTHS))))
    return np.column_stack(
        [well.head[0] + places.real, well.head[1] + places.imag, np.full(len(places), np.median(sources[:, 2]))]
    )


def _planned(leader: SolvedJob, well: _Well, source: Array) -> list[Observations]:
    """The data that ``source`` would give if the leading model were true."""
    planned = []
    for number, rows in well.rows.items():
        count = len(rows[GEOMETRY_COLUMNS[0]])
        rows = rows | {column: np.full(count, value) for column, value in zip(SOURCE_COLUMNS, source, strict=True)}
        table = dict(_observations(rows, leader.job, number).table(leader.model))
        for column in [column for column in table if f"predicted_{column}" in table]:
            predicted = table[f"predicted_{column}"]
            table[column] = np.where(np.isfinite(predicted) & np.isfinite(table[column]), predicted, table[column])
        planned.append(_observations(table, leader.job, number))
    return planned


def _observations(table: Table, job: Job, number: int) -> Observations:
    """What data block ``number`` would load if ``table`` were its file; for a survey, if that were its splitting."""
    written = job.data[number - 1]
    # The other keys say how to read or correct a file, which the rows have been through already.
    block = {key: written[key] for key in SplittingUse.model_fields if key in written}
    block["kind"] = "splitting" if written["kind"] == "vsp" else written["kind"]
    observed = {column: values for column, values in table.items() if not column.startswith("predicted_")}
    source = MemorySource(f"{job.name}: data block {number}, with a candidate source", write_csv(observed).encode())
    return load_block(block | {"file": source.name}, Inputs(source.name, lambda _: source, job.template)).observations


def _score(hypotheses: list[_Hypothesis], planned: list[Observations]) -> tuple[float, float]:
    clouds = []
    for hypothesis in hypotheses:
        models = hypothesis.template.build(hypothesis.samples)
        residuals = np.nan_to_num(np.hstack([observations.residuals(models) for observations in planned]))
        clouds.append(
            (residuals.mean(axis=0), np.atleast_2d(np.cov(residuals.T, bias=True)) + np.eye(residuals.shape[1]))
        )
    weights = np.array([hypothesis.weight for hypothesis in hypotheses])
    means, covariances = (np.array(part) for part in zip(*clouds, strict=True))
    pooled = np.average(covariances, axis=0, weights=weights) + np.cov(means.T, aweights=weights, bias=True, ddof=0)
    information = np.linalg.slogdet(pooled)[1] / (2 * np.log(2))
    pairs = list(combinations(range(len(clouds)), 2))
    if not pairs:
        return np.nan, float(information)
    apart = [np.sqrt(8 * _bhattacharyya(*clouds[first], *clouds[second])) for first, second in pairs]
    # The geometric mean, so that a pair left together counts against a candidate however far apart the others are.
    mean = np.average(np.log1p(apart), weights=[weights[first] * weights[second] for first, second in pairs])
    return float(np.expm1(mean)), float(information)


def _bhattacharyya(mean: Array, covariance: Array, other_mean: Array, other_covariance: Array) -> float:
    common, gap = (covariance + other_covariance) / 2, mean - other_mean
    shared, first, second = np.linalg.slogdet(np.array([common, covariance, other_covariance]))[1]
    return max(float(gap @ np.linalg.solve(common, gap) / 8 + (shared - (first + second) / 2) / 2), 0.0)


def _advice(best: dict[str, float], hypotheses: list[_Hypothesis]) -> str:
    place = (
        f"Put the next source at north {best['source_north_m']:g} m, east {best['source_east_m']:g} m: "
        f"{best['offset_m']:g} m from the well, at azimuth {best['azimuth_deg']:g}°."
    )
    if len(hypotheses) == 1:
        return (
            f"{place} One solution survives, and this source narrows it most, by {best['information_bits']:.1f} bits."
        )
    enough = best["separation"] >= _DECISIVE_SEPARATION
    return (
        f"{place} It sets the {len(hypotheses)} surviving solutions {best['separation']:.1f} standard errors apart, "
        + (
            "which should decide between them."
            if enough
            else "which may not decide: try larger offsets, or two sources."
        )
    )
