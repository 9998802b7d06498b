"""The changes of angle that leave a model as it is, such as (strike, dip) to (strike + 180, 180 - dip)."""

from collections import defaultdict
from itertools import product

import numpy as np

from birefringe.arrays import Array
from birefringe.survey.slots import slots_of
from birefringe.survey.template import ModelTemplate

_ROLES = {"strike": "azimuth", "azimuth": "azimuth", "dip": "inclination", "tilt": "inclination", "roll": "roll"}
_SHIFTS = (0.0, 180.0, -180.0, 360.0, -360.0)
_PROBES = 4


def orientations(template: ModelTemplate) -> list[dict[int, str]]:
    """The unknown angles, as {index: role}, in groups that must turn together because they share a plane or axis."""
    free = {unknown.name: i for i, unknown in enumerate(template.unknowns) if not (unknown.choices or unknown.log)}
    by_owner: dict[int, dict[int, str]] = defaultdict(dict)
    for layer in template.layers:
        for slot in slots_of(layer, ""):
            if slot.key in _ROLES and isinstance(slot.value, str) and slot.value in free:
                by_owner[id(slot.owner)][free[slot.value]] = _ROLES[slot.key]
    groups: list[dict[int, str]] = []
    for angles in by_owner.values():
        for linked in [group for group in groups if group.keys() & angles.keys()]:
            groups.remove(linked)
            angles = angles | linked
        groups.append(angles)
    return groups


def find_turns(template: ModelTemplate) -> tuple[Array, Array]:
    """``signs`` and ``shifts`` (turns, unknowns) such that ``signs * values + shifts`` builds the same model.

    Candidates are tried on the template itself, so fixed and shared angles need no rules. The first is the identity.
    """
    count = len(template.unknowns)
    turns = [np.array([np.ones(count), np.zeros(count)])]
    groups = orientations(template)
    if groups:
        probes = _probes(template)
        expected = template.build(probes).stiffness
        for group in groups:
            candidates = _candidates(group, count)
            images = candidates[:, None, 0] * probes + candidates[:, None, 1]
            built = template.build(images.reshape(-1, count)).stiffness.reshape(len(candidates), -1)
            same = np.isclose(built, expected.ravel(), rtol=0, atol=1e-10 * np.abs(expected).max(initial=0))
            turns += list(candidates[same.all(axis=1) & (len(probes) > 0)])
    stacked = np.array(turns)
    return stacked[:, 0], stacked[:, 1]


def _probes(template: ModelTemplate) -> Array:
    low, high = np.array([(unknown.low, unknown.high) for unknown in template.unknowns]).T
    values = np.random.default_rng(0).uniform(low, high, (16 * _PROBES, len(low)))
    return values[np.isfinite(template.build(values).stiffness).all(axis=(1, 2, 3))][:_PROBES]


def _candidates(group: dict[int, str], count: int) -> Array:
    roles = sorted(set(group.values()))
    moves = [list(product((1.0,) if role == "azimuth" else (1.0, -1.0), _SHIFTS)) for role in roles]
    together = [{index: move[roles.index(role)] for index, role in group.items()} for move in product(*moves)]
    alone = [{index: (1.0, shift)} for index in group for shift in _SHIFTS[1:]]
    changes = together[1:] + alone
    candidates = np.tile(np.array([[1.0], [0.0]]), (len(changes), 1, count))
    for candidate, change in zip(candidates, changes, strict=True):
        candidate[:, list(change)] = np.transpose(list(change.values()))
    return np.unique(candidates, axis=0)
