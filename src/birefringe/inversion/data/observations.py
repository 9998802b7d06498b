"""What the search needs from any kind of data: residuals for many models, and a table for one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from birefringe.arrays import Array, Table
from birefringe.execution import SERIAL, Context
from birefringe.findings import Findings
from birefringe.formats.source import Opener
from birefringe.survey.model import EarthModel, ModelBatch

if TYPE_CHECKING:
    from birefringe.survey.template import ModelTemplate


@dataclass(frozen=True, eq=False)
class ResidualIndex:
    """What each residual belongs to: three arrays with one entry per residual."""

    row: Array  # the row of ``Observations.table``
    group: Array  # a label such as "P" or "delay"; where errors are estimated, a group shares one error
    has_error: Array  # the user gave its error

    @classmethod
    def one_per_row(cls, group: ArrayLike, has_error: ArrayLike) -> "ResidualIndex":
        labels = np.asarray(group, dtype=str)
        return cls(np.arange(len(labels)), labels, np.broadcast_to(np.asarray(has_error, dtype=bool), labels.shape))

    def __len__(self) -> int:
        return len(self.row)


class Observations(Protocol):
    """Measurements that a model predicts. They travel to workers, so they hold only arrays and plain values."""

    @property
    def name(self) -> str:
        """The file they came from, for messages."""

    @property
    def index(self) -> ResidualIndex: ...

    def residuals(self, models: ModelBatch) -> Array:
        """(models, residuals): predicted minus observed, over the standard error.

        Where no error was given, divide by one in the column's own unit: the search estimates the error.
        NaN where a model predicts nothing. A model's residuals must not depend on the rest of its batch.
        """

    def table(self, model: EarthModel) -> Table:
        """The rows in use, under their file's column names, and ``predicted_<column>`` for each column fitted."""


@dataclass(frozen=True, eq=False)
class DataBlock:
    """One ``[[data]]`` block, loaded.

    ``findings`` is what loading found out: its summary and warnings join result.json, and its tables are written.
    """

    observations: Observations
    findings: Findings = field(default_factory=Findings)


# Measures the survey of a `vsp` block, given the block as written and a model for ray directions, if there is one.
Measure: TypeAlias = Callable[[Mapping[str, Any], EarthModel | None], Findings]


@dataclass(frozen=True)
class Inputs:
    """What a kind's ``load`` may use besides its block."""

    where: str  # "job.toml, data block 2", for messages
    opener: Opener
    template: "ModelTemplate"
    context: Context = SERIAL
    measure: Measure | None = None  # None: measure in this process
