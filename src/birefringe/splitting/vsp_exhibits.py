"""The few records that a report shows: one gather with its windows, and some arrivals before and after correction."""

import numpy as np

from birefringe.arrays import Array, Table
from birefringe.processing.faults import Fault
from birefringe.processing.filters import advance, cut
from birefringe.processing.ray_frame import about_vertical, plane_axes
from birefringe.processing.stations import shot_gathers
from birefringe.processing.wavefield import Plan
from birefringe.splitting.methods import METHODS, error_surface
from birefringe.splitting.vsp_arrivals import Flattened, Flattener, flatten

GATHER_RECORDS = 40
GATHER_SAMPLES = 1200
EXAMPLES = 3


def exhibits(plan: Plan, flattener: Flattener, method: str, table: Table) -> dict[str, Array]:
    rows = _gather_rows(plan)
    flat = flatten(flattener, plan.load(rows))
    arrays = _gather(flat, rows, plan)
    # A propagator's answer belongs to two records, so it corrects neither.
    graded = np.flatnonzero(np.isin(table["quality"][rows], ("good", "fair")) & (not METHODS[method].needs_level_above))
    ranked = graded[np.argsort(table["delay_ms"][rows][graded])]
    examples = np.unique(ranked[(np.array([0.2, 0.6, 0.95]) * len(ranked)).astype(int)]) if len(ranked) else ranked
    for number, place in enumerate(examples):
        row = rows[place]
        turn = table["fast_azimuth_deg"][row] - plan.calibration.records.inline_azimuth[row]
        found = _example(flat, place, turn, table["delay_ms"][row] / 1e3, method) | {"row": np.array([row])}
        arrays |= {f"example{number}_{name}": values for name, values in found.items()}
    return arrays


def _gather_rows(plan: Plan) -> Array:
    """Levels of the shot that has the most; or, where shots have few, of several shots."""
    usable = plan.calibration.known["fault"] == Fault.NONE
    shots = shot_gathers(plan.calibration.records.geometry)
    best = max(shots, key=lambda shot: usable[shot].sum())
    if len(best) < GATHER_RECORDS // 3:
        return np.concatenate(shots[:: -(-len(shots) * len(best) // GATHER_RECORDS)])[:GATHER_RECORDS]
    # The f-k filter needs the levels evenly spaced.
    return best[:: -(-len(best) // GATHER_RECORDS)]


def _gather(flat: Flattened, rows: Array, plan: Plan) -> dict[str, Array]:
    known, dt, count = flat.field.known, flat.arrivals.dt, len(rows)
    usable = flat.faults[:count] == Fault.NONE
    shear = np.column_stack([known["shear_start"], known["shear_end"]])[:count]
    p = np.column_stack([known["p_start"], known["p_end"]])[:count]
    last = int(shear[usable, 1].max(initial=0) + 3 * plan.steps.period) if usable.any() else None
    traces = flat.field.traces[:count, ..., :last]
    step = -(-traces.shape[-1] // GATHER_SAMPLES)
    return {
        "gather_rows": rows,
        "gather_traces": traces[..., ::step].astype(np.float32),
        "gather_times_s": dt * np.arange(traces.shape[-1])[::step],
        "gather_shear_window_s": np.where(usable[:, None], shear * dt, np.nan),
        "gather_p_window_s": np.where((usable & (p[:, 1] > p[:, 0]))[:, None], p * dt, np.nan),
    }


def _example(flat: Flattened, place: int, azimuth: float, delay: float, method: str) -> dict[str, Array]:
    """``azimuth`` is the fast direction on the map, in degrees from in-line. Motion is (fast, slow) by sample."""
    arrival, normal = flat.arrivals[place], flat.normal[place]
    heading = np.array([np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth))])
    fast = plane_axes(normal) @ np.r_[heading * normal[2], -heading @ normal[:2]]
    angle = np.degrees(np.arctan2(fast[1], fast[0]))
    turn = about_vertical(np.array(-angle))[:2, :2]
    # With two sources, show the one that would split most plainly: half-way between the fast and slow axes.
    source = turn.sum(axis=0) if arrival.sources == 2 else np.ones(1)
    before = turn @ np.tensordot(source, arrival.traces[0], axes=1)
    after = advance(before, [0, delay / arrival.dt])
    first, last = (np.rint(np.repeat(time, 2) / arrival.dt).astype(int) for time in (arrival.start, arrival.end))
    found = {"before": cut(before, first, last + 1), "after": cut(after, first, last + 1)}
    if (surface := error_surface(flat.arrivals, place, method)) is not None:
        from_best = (surface.azimuths - angle + 90) % 180 - 90
        order = np.argsort(from_best)
        found |= {"turns_deg": from_best[order], "delays_s": surface.delays, "misfit": surface.misfit[:, order]}
    return found
