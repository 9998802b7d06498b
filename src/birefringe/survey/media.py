"""From a layer's description to its stiffness, for a batch of values of the unknowns."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from birefringe.arrays import Array
from birefringe.elastic.backus import backus_average
from birefringe.elastic.cracks import CrackSet, fracture_compliance
from birefringe.elastic.departures import from_departures
from birefringe.elastic.stiffness import (
    TI_CONSTANTS,
    axis_frame,
    from_constants,
    instability,
    invert,
    is_stable,
    isotropic,
    rotate,
    transversely_isotropic,
)
from birefringe.elastic.thomsen import delta_from_star, from_thomsen, from_tsvankin
from birefringe.survey.layers import Cracks, Layer, Rock

# Gives the number, or the column of numbers, that a value in the job stands for. An absent value is zero.
Lookup: TypeAlias = Callable[[float | str | None], Any]


def host_medium(layer: Layer, value: Lookup) -> tuple[Array, Array]:
    """Stiffness and density before cracks and fractures, turned to the layer's axis."""
    if layer.backus:
        shares = _fractions(layer, value)
        stiffness, density = backus_average(
            np.stack(np.broadcast_arrays(*(_rock(lamina, value) for lamina in layer.backus)), axis=-3),
            np.stack(np.broadcast_arrays(*(value(lamina.density) for lamina in layer.backus)), axis=-1),
            np.where(shares >= 0, shares, np.nan),
        )
    else:
        stiffness, density = _rock(layer, value), np.asarray(value(layer.density))
    if layer.axis is not None:
        stiffness = rotate(
            stiffness, axis_frame(value(layer.axis.azimuth), value(layer.axis.tilt), value(layer.axis.roll))
        )
    return stiffness, density


def crack_numbers(cracks: Cracks, value: Lookup) -> CrackSet:
    return CrackSet(
        *(value(item) for item in (cracks.strike, cracks.dip, cracks.density, cracks.aspect_ratio, cracks.fill))
    )


def with_fractures(stiffness: Array, layer: Layer, value: Lookup) -> Array:
    compliance = invert(stiffness)
    for fractures in layer.fractures:
        compliance = compliance + fracture_compliance(stiffness, **{key: value(item) for key, item in fractures})
    return invert(compliance)


def why_unstable(layer: Layer, value: Lookup) -> str:
    """The reason that one layer, at one set of values, is no stable medium."""
    if layer.backus and _fractions(layer, value)[-1] < 0:
        return "the fractions in 'backus' add up to more than 1"
    for rock in layer.backus or (layer,):
        stiffness = _rock(rock, value)
        if is_stable(stiffness):
            continue
        if rock.stiffness is None:
            vp, vs = _speeds(rock, value)
            if vs >= vp * np.sqrt(0.75):
                return f"vs ({vs:g} m/s) must be below 0.866 of vp ({vp:g} m/s), or the bulk modulus is negative"
            if np.isnan(stiffness).any():
                return f"delta must be at least about {((vs / vp) ** 2 - 1) / 2:.3f} for these speeds"
        return instability(stiffness)
    return "its cracks or fractures are too many for the rock that holds them; lower their density or weakness"


def _fractions(layer: Layer, value: Lookup) -> Array:
    given = [value(lamina.fraction) for lamina in layer.backus[:-1]]
    return np.stack(np.broadcast_arrays(*given, 1.0 - sum(given)), axis=-1)


def _speeds(rock: Rock, value: Lookup) -> tuple[Any, Any]:
    vp = value(rock.vp)
    return vp, value(rock.vs) if rock.vp_vs is None else vp / value(rock.vp_vs)


def _rock(rock: Rock, value: Lookup) -> Array:
    if rock.stiffness is not None:
        constants = {key: value(item) for key, item in rock.stiffness.items()}
        return transversely_isotropic(**constants) if len(constants) == len(TI_CONSTANTS) else from_constants(constants)
    (vp, vs), density = _speeds(rock, value), value(rock.density)
    if rock.tsvankin is not None:
        return from_tsvankin(vp, vs, density, **{key: value(item) for key, item in rock.tsvankin})
    if rock.departures is not None:
        return from_departures(isotropic(vp, vs, density), {key: value(item) for key, item in rock.departures.items()})
    epsilon = value(rock.epsilon)
    delta = value(rock.delta) if rock.delta_star is None else delta_from_star(vp, vs, epsilon, value(rock.delta_star))
    return from_thomsen(vp, vs, density, epsilon, delta, value(rock.gamma))
