"""What every workflow returns, so that one piece of code stores, prints and reports them all."""

from dataclasses import dataclass, field
from typing import Any

from birefringe.arrays import Array, Table


@dataclass(frozen=True)
class Findings:
    """``summary`` and ``warnings`` become result.json, each table a CSV file, and ``arrays`` feed the figures."""

    summary: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    arrays: dict[str, Array] = field(default_factory=dict)
