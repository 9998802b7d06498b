"""Rows of results as a table."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from birefringe.arrays import Table


def table_of_rows(rows: Sequence[Mapping[str, Any]]) -> Table:
    """The rows share their keys. None becomes NaN."""
    return {key: np.array([np.nan if row[key] is None else row[key] for row in rows]) for key in rows[0]}
