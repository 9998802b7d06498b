"""What each check of a survey found, in the words that the result and the report use."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from birefringe.arrays import Table


@dataclass(frozen=True)
class Check:
    name: str
    result: Literal["passed", "note", "corrected", "warning"]
    finding: str


def checks_table(checks: Sequence[Check]) -> Table:
    columns = {"check": "name", "result": "result", "finding": "finding"}
    return {title: np.array([getattr(check, key) for check in checks], dtype=str) for title, key in columns.items()}


def check_warnings(checks: Sequence[Check], survey: str) -> tuple[str, ...]:
    """Every defect that was found, corrected or not."""
    found = (check for check in checks if check.result in ("corrected", "warning"))
    return tuple(f"{survey}: {check.name}: {check.finding}" for check in found)
