"""The ``[search]`` table of a job."""

from typing import Literal

from pydantic import Field

from birefringe.schema import Schema


class SearchOptions(Schema):
    """How to search, and how to find the uncertainty. The defaults are meant to need no tuning."""

    method: Literal["hybrid", "ga", "horne", "lm"] = "hybrid"
    loss: Literal["auto", "squares", "robust"] = "auto"
    uncertainty: Literal["posterior", "linear"] = "posterior"
    samples: int = Field(default=500, ge=50, le=20_000, strict=True)
    starts: int = Field(default=16, ge=1, le=10_000, strict=True)
    islands: int = Field(default=4, ge=1, le=256, strict=True)
    population: int | None = Field(default=None, ge=8, le=2000, strict=True)
    generations: int = Field(default=80, ge=1, le=100_000, strict=True)
    migration: int = Field(default=4, ge=1, le=1000, strict=True)
    crossover: float = Field(default=0.9, ge=0, le=1, strict=True)
    mutation: float = Field(default=0.02, ge=0, le=0.5, strict=True)
    reordering: float = Field(default=0.05, ge=0, le=1, strict=True)
    bits: int = Field(default=7, ge=2, le=24, strict=True)
    sharing: bool = Field(default=True, strict=True)

    def island_size(self, unknowns: int) -> int:
        """The population of each island."""
        return self.population or (max(16, 3 * unknowns) if self.method == "hybrid" else max(40, 4 * unknowns))
