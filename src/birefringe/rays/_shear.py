"""Both shear rays of a bundle, with second attempts near singularities and a search of the branches of cusps."""

from birefringe.arrays import Array
from birefringe.elastic._christoffel import Vector, combine, dot, helper, inlined, scaled
from birefringe.rays._bundle import (
    ARRIVAL,
    DEGENERATE,
    EAST,
    FOLDED,
    GAP,
    LANES,
    NO,
    NORTH,
    P1,
    P2,
    POLARIZATION,
    SPEED,
    TIME,
    YES,
    Q,
    copy_bundle,
    copy_lane,
    get,
    put,
    unit,
)  # fmt: skip
from birefringe.rays._newton import FEW_STEPS, MAX_STEPS, arrived, converge, settle_on_sheets
from birefringe.rays._polarization import name_shear_waves
from birefringe.rays._start import isotropic_start

# Bundles of the work space: the three waves, the two shear waves' starts, and one for further attempts.
FIRST_START, TRIAL, BUNDLES = 3, 5, 6
# Tangents of the angles by which further starts are turned. The first few find out whether there is a fold; the rest
# then find its middle branch, which only a close start reaches.
TURNS = (0.25, -0.25, 0.55, -0.55, 1.0, -1.0, *(0.07 * step * side for step in range(1, 13) for side in (1, -1)))
SCOUTS = 6


@helper
def _dominant(bundle: Array, lane: int) -> int:
    """The row of the leg that splits the wave most."""
    best = 1
    for row in range(2, len(bundle)):
        if bundle[row, GAP + lane] * bundle[row, TIME + lane] > bundle[best, GAP + lane] * bundle[best, TIME + lane]:
            best = row
    return best


@inlined
def _polarization(bundle: Array, row: int, lane: int) -> Vector:
    return get(bundle[row], POLARIZATION + lane)


@helper
def _turned_start(media: Array, start: Array, trial: Array, turn: float) -> None:
    """Aim to one side, in the plane that holds the polarization, which is the plane in which a wavefront folds."""
    copy_bundle(start, trial)
    for lane in range(LANES):
        path = get(start[0], NORTH + lane)
        aim = combine(path, 1.0, _polarization(start, _dominant(start, lane), lane), turn)
        if aim[2] * path[2] > 0:
            trial[0, NORTH + lane], trial[0, EAST + lane], _ = scaled(aim, path[2] / aim[2])
    isotropic_start(media, trial, YES)
    for lane in range(LANES):
        path, main, legs = get(start[0], NORTH + lane), _dominant(start, lane), 0
        put(trial[0], NORTH + lane, path)
        for row in range(1, len(start)):
            trial[row, TIME + lane] = start[row, TIME + lane]
            legs += start[row, TIME + lane] > 0
        if legs == 1:
            # Within one layer the wave normal may even point up while the ray goes down.
            aim = unit(combine(path, 1.0, _polarization(start, main, lane), turn))
            trial[0, P1 + lane], trial[0, P2 + lane], trial[main, Q + lane] = scaled(
                aim, 1 / media[main - 1, SPEED + 1]
            )


@helper
def _same_wave(trial: Array, start: Array, twin: Array, lane: int) -> bool:
    """Whether every leg is still polarized more like its own start than like the other shear wave's."""
    for row in range(1, len(start)):
        u = _polarization(trial, row, lane)
        strayed = abs(dot(u, _polarization(twin, row, lane))) > abs(dot(u, _polarization(start, row, lane)))
        if strayed and start[row, GAP + lane] > DEGENERATE:
            return False
    return True


@helper
def _search_branches(media: Array, start: Array, twin: Array, best: Array, trial: Array, picks: Array) -> None:
    """Keep in ``best`` the branch whose time is nearest to each lane's pick."""
    several = False
    for attempt, turn in enumerate(TURNS):
        if attempt == SCOUTS and not several:
            return
        _turned_start(media, start, trial, turn)
        settle_on_sheets(media, trial)
        converge(media, trial, YES, YES, FEW_STEPS)
        for lane in range(LANES):
            if not (arrived(trial[0], lane) and _same_wave(trial, start, twin, lane)):
                continue
            time, held = trial[0, ARRIVAL + lane], best[0, ARRIVAL + lane]
            several = several or abs(time - held) > 1e-10
            if not arrived(best[0], lane) or abs(time - picks[lane]) < abs(held - picks[lane]) - 1e-12:
                copy_lane(trial, best, lane)


@helper
def _lost(work: Array, wave: int, lane: int) -> bool:
    """Whether a ray failed to arrive, or strayed onto the other wave's sheet."""
    if not arrived(work[wave, 0], lane):
        return True
    main = _dominant(work[FIRST_START], lane)
    mine = _polarization(work[wave], main, lane)
    merged = (
        work[wave, main, GAP + lane] > DEGENERATE and abs(dot(mine, _polarization(work[3 - wave], main, lane))) > 0.9
    )
    return merged and abs(dot(mine, _polarization(work[FIRST_START + wave - 1], main, lane))) < 0.75


@helper
def trace_shear(media: Array, work: Array, picks: Array) -> None:
    """From the geometry in ``work[0]``, trace the shear rays into ``work[1]`` and ``work[2]``."""
    one, other, trial = work[FIRST_START], work[FIRST_START + 1], work[TRIAL]
    copy_bundle(work[0], one)
    isotropic_start(media, one, YES)
    copy_bundle(one, other)
    name_shear_waves(media, one, other)
    folded = False
    for index in range(len(media)):
        folded = folded or media[index, FOLDED] > 0
    for wave in (1, 2):
        copy_bundle(work[FIRST_START + wave - 1], work[wave])
        converge(media, work[wave], YES, YES, MAX_STEPS)
    for wave in (1, 2):
        start, retried = work[FIRST_START + wave - 1], False
        if folded:
            _search_branches(media, start, work[FIRST_START + 2 - wave], work[wave], trial, picks)
        for lane in range(LANES):
            if _lost(work, wave, lane):
                if not retried:
                    copy_bundle(start, trial)
                    converge(media, trial, YES, NO, MAX_STEPS)
                    retried = True
                copy_lane(trial, work[wave], lane)
