"""Numbering equal rows of large arrays."""

import numpy as np

from birefringe.arrays import Array


def group_rows(rows: Array) -> tuple[Array, Array]:
    """The first row of each set of equal rows, in order of appearance, and the set to which each row belongs."""
    rows = np.nan_to_num(rows, nan=np.inf) if np.isnan(rows).any() else rows
    order = np.lexsort(rows.T)
    opens = np.zeros(len(rows), dtype=bool)
    opens[:1] = True
    for column in rows.T:
        ordered = column[order]
        opens[1:] |= ordered[1:] != ordered[:-1]
    firsts = order[opens]
    group = np.empty(len(rows), dtype=np.int32)
    group[order] = np.argsort(np.argsort(firsts))[np.cumsum(opens) - 1]
    return np.sort(firsts), group


def occurrence(keys: Array) -> Array:
    """For each key, how many equal keys come before it."""
    order = np.argsort(keys, kind="stable")
    ordered = keys[order]
    earlier = np.empty(len(keys), dtype=np.int32)
    earlier[order] = np.arange(len(keys)) - np.searchsorted(ordered, ordered)
    return earlier
