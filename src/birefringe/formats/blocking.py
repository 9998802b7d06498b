"""A well log as the layers of a model: Backus averages (Backus 1962), or blocks that keep vertical times."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from birefringe import limits
from birefringe.arrays import Array, Table
from birefringe.elastic.backus import backus_average
from birefringe.elastic.stiffness import isotropic
from birefringe.elastic.thomsen import to_thomsen
from birefringe.errors import InputError
from birefringe.findings import Findings
from birefringe.formats.deviation import WellPath
from birefringe.formats.logs import POSSIBLE, Log
from birefringe.schema import Schema

_DEFAULT_LAYERS = 10
_CELLS = 1000
_USUAL_VP = (1400.0, 7000.0)


class LogOptions(Schema):
    """Curves are ``NAME`` or ``NAME:UNIT``. Depths are vertical, in metres below ``datum_depth``."""

    vp: str | None = None
    vs: str | None = None
    density: str | None = None
    vp_vs: Annotated[float, Field(ge=1.2, le=20)] | None = None
    average: Literal["backus", "time"] = "backus"
    layers: Annotated[int, Field(ge=1, le=200)] | None = None
    thickness: Annotated[float, Field(ge=0.001)] | None = None
    interfaces: Annotated[tuple[float, ...], Field(max_length=limits.MAX_LAYERS - 1)] = ()
    depth_range: tuple[float, float] | None = None
    datum_depth: Annotated[float, Field(ge=-1e5, le=1e5)] = 0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for rivals in (("layers", "thickness", "interfaces"), ("vs", "vp_vs")):
            if len(given := [key for key in rivals if getattr(self, key)]) > 1:
                raise ValueError(f"{given[0]} and {given[1]} are both given; keep one")
        return self


@dataclass(frozen=True, eq=False)
class _Samples:
    depth: Array  # increasing
    length: Array  # of the rock that each sample stands for
    rock: Array  # (samples, 3): vp, vs, density


def block_log(log: Log, options: LogOptions, well: WellPath | None = None) -> Findings:
    """The table ``layers``, and in the summary the curves used. Nulls and impossible values are left out."""
    warnings: list[str] = []
    rock, curves = _rock(log, options, warnings)
    depth = log.depth() if well is None else well.positions(log.depth())[:, 2]
    samples = _sound_samples(depth - options.datum_depth, rock, options, log.name, warnings)
    interfaces = _interfaces(samples, options, log.name)
    starts = np.searchsorted(samples.depth, interfaces, "right")
    # Of several interfaces in one gap of the log, the first is kept.
    kept = (np.diff(starts, prepend=0) > 0) & (starts < len(samples.depth))
    if not kept.all():
        warnings.append(f"{np.count_nonzero(~kept)} layers hold no samples and were joined to their neighbours")
    layers = _layers(samples, interfaces[kept], starts[kept], options.average)
    if (thin := np.flatnonzero(layers["coverage"] < 0.5) + 1).size:
        warnings.append(f"under half of layer {', '.join(map(str, thin[:10]))} is logged, so its values are doubtful")
    if samples.depth[0] > 10:
        warnings.append(
            f"the log begins at {samples.depth[0]:.0f} m, and the first layer is carried up to depth zero; "
            "add the overburden before modelling surface sources"
        )
    summary = {"curves": curves, "average": options.average, "samples": len(samples.depth)}
    return Findings(summary, {"layers": layers}, tuple(f"{log.name}: {warning}" for warning in warnings))


def _rock(log: Log, options: LogOptions, warnings: list[str]) -> tuple[Array, dict[str, str]]:
    curves: dict[str, str] = {}

    def curve(quantity: str, otherwise: str) -> Array:
        if not (choice := getattr(options, quantity) or log.find(quantity)):
            raise InputError(
                f"{log.name}: has no filled curve with a usual name for {quantity}; choose one of "
                f"{', '.join(log.curves)} with --{quantity}{otherwise}"
            )
        curves[quantity] = choice
        return log.quantity(quantity, choice)

    vp = curve("vp", "")
    if not _USUAL_VP[0] <= (typical := np.median(vp[vp > 0])) <= _USUAL_VP[1]:
        warnings.append(f"a typical vp of {typical:.0f} m/s is unusual; check the unit of {curves['vp']}")
    if options.vp_vs:
        vs, curves["vs"] = vp / options.vp_vs, f"vp / {options.vp_vs:g}"
    else:
        vs = curve("vs", ", or give --vp-vs")
    if (options.density or "").lower() == "gardner":
        density, curves["density"] = 310 * np.abs(vp) ** 0.25, "Gardner's relation"
    else:
        density = curve("density", ", or give --density gardner")
    return np.column_stack([vp, vs, density]), curves


def _sound_samples(depth: Array, rock: Array, options: LogOptions, name: str, warnings: list[str]) -> _Samples:
    order = np.argsort(depth, kind="stable")
    depth, rock = depth[order], rock[order]
    if depth[0] == depth[-1]:
        raise InputError(f"{name}: holds a single depth; a log needs at least two")
    steps = np.diff(depth)
    # A sample beside a break in the depths does not stand for the rock in the break.
    steps = np.minimum(steps, 5 * np.median(steps[steps > 0]))
    length = (np.r_[steps[0], steps] + np.r_[steps, steps[-1]]) / 2
    top, bottom = options.depth_range or (0.0, np.inf)
    if not (within := (depth >= max(top, 0)) & (depth <= bottom) & (length > 0)).any():
        raise InputError(
            f"{name}: no sample lies between {max(top, 0):g} and {bottom:g} m; the log runs from {depth[0]:g} to "
            f"{depth[-1]:g} m below the datum"
        )
    low, high = np.array(list(POSSIBLE.values())).T
    null = np.isnan(rock).any(axis=1)
    # A shear speed above 0.866 vp would need a negative bulk modulus.
    possible = ((rock >= low) & (rock <= high)).all(axis=1) & (rock[:, 1] < 0.86 * rock[:, 0])
    nulls, impossible = np.count_nonzero(within & null), np.count_nonzero(within & ~null & ~possible)
    losses = f"{nulls:,} of {within.sum():,} samples hold a null and {impossible:,} an impossible value"
    if not (sound := within & possible).any():
        raise InputError(f"{name}: {losses}, which leaves none; check the curves and their units")
    if nulls or impossible:
        warnings.append(f"{losses}; they are left out")
    return _Samples(depth[sound], length[sound], rock[sound])


def _interfaces(samples: _Samples, options: LogOptions, name: str) -> Array:
    top, bottom = samples.depth[0], samples.depth[-1]
    if options.interfaces:
        interfaces = np.unique(options.interfaces)
        if (outside := interfaces[(interfaces <= top) | (interfaces >= bottom)]).size:
            raise InputError(f"{name}: the interface at {outside[0]:g} m is outside the log, {top:g} to {bottom:g} m")
        return interfaces
    if options.thickness:
        count = int(np.ceil((bottom - top) / options.thickness))
        limits.check(count, limits.MAX_LAYERS, "layers", name, "give a larger thickness")
        return np.asarray(top - min(samples.length[0] / 2, top) + options.thickness * np.arange(1, count))
    starts = _best_cuts(np.log(samples.rock), samples.length, options.layers or _DEFAULT_LAYERS)
    return np.asarray(samples.depth[starts - 1] + samples.depth[starts]) / 2


def _best_cuts(values: Array, weights: Array, layers: int) -> Array:
    """The samples that open each layer but the first, for the least weighted variance within layers.

    Dynamic programming finds the exact optimum among cuts between up to ``_CELLS`` cells. No layer has under a
    tenth of the mean number of cells, so that a spike does not become one.
    """
    edges = np.unique(np.linspace(0, len(values), _CELLS + 1).round().astype(int))
    cells = len(edges) - 1
    layers = min(layers, cells)
    total = np.r_[0, np.cumsum(weights)][edges]
    centred = (values - values.mean(axis=0)) * weights[:, None]
    sums = np.vstack([np.zeros(3), np.cumsum(centred, axis=0)])[edges]
    allowed = np.arange(cells + 1) - np.arange(cells + 1)[:, None] >= max(1, cells // (10 * layers))
    # The variance that one layer from edge i to edge j explains.
    explained = np.full(allowed.shape, -np.inf)
    np.divide(np.sum((sums - sums[:, None]) ** 2, axis=-1), total - total[:, None], out=explained, where=allowed)
    best, choices = explained[0], []
    for _ in range(layers - 1):
        candidates = best[:, None] + explained
        choices.append(candidates.argmax(axis=0))
        best = candidates.max(axis=0)
    cuts = [cells]
    for choice in reversed(choices):
        cuts.append(choice[cuts[-1]])
    return edges[np.array(cuts[:0:-1], dtype=int)]


def _layers(samples: _Samples, interfaces: Array, starts: Array, average: str) -> Table:
    parts = zip(np.split(samples.rock, starts), np.split(samples.length, starts), strict=True)
    rows = [(_backus if average == "backus" else _time_average)(rock, length) for rock, length in parts]
    top = np.r_[max(samples.depth[0] - samples.length[0] / 2, 0), interfaces]
    bottom = np.r_[interfaces, samples.depth[-1] + samples.length[-1] / 2]
    logged = np.add.reduceat(samples.length, np.r_[0, starts])
    table = {"top_m": top, "bottom_m": bottom} | {key: np.array([row[key] for row in rows]) for key in rows[0]}
    return table | {"coverage": logged / np.maximum(bottom - top, logged)}


def _time_average(rock: Array, length: Array) -> dict[str, float]:
    vp, vs = 1 / np.average(1 / rock[:, :2], axis=0, weights=length)
    return {"vp_m_s": vp, "vs_m_s": vs, "density_kg_m3": np.average(rock[:, 2], weights=length)}


def _backus(rock: Array, length: Array) -> dict[str, float]:
    # Averages of averages are exact, and keep the stiffness of a long log small in memory.
    pieces = [slice(start, start + 10_000) for start in range(0, len(rock), 10_000)]
    means = [backus_average(isotropic(*rock[piece].T), rock[piece, 2], length[piece]) for piece in pieces]
    stiffnesses, densities = map(np.array, zip(*means, strict=True))
    stiffness, density = backus_average(stiffnesses, densities, [length[piece].sum() for piece in pieces])
    medium = {key: float(value) for key, value in to_thomsen(stiffness, density).items()}
    speeds = {"vp_m_s": medium["vp"], "vs_m_s": medium["vs"], "density_kg_m3": float(density)}
    return speeds | {key: medium[key] for key in ("epsilon", "delta", "gamma")}
