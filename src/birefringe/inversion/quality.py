"""How well one model fits, and what that says about the errors."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from birefringe.arrays import Array
from birefringe.inversion.objective import Objective

_POOR_MISFIT = 2.0


@dataclass(frozen=True, eq=False)
class FitQuality:
    objective: Objective
    residuals: Array  # over the errors given or, where there are none, estimated; NaN if unpredicted
    outliers: Array
    levels: Array  # for each error group, the root-mean-square residual that is no outlier, as the data gave it

    @classmethod
    def at(cls, objective: Objective, point: Array) -> "FitQuality":
        residuals = objective.residuals(point[None])[0]
        outliers, levels = objective.loss.outliers(residuals), []
        counted = ~(outliers & objective.loss.robust)
        for group in objective.loss.groups:
            levels.append(np.sqrt(_mean_square(residuals[group.members][counted[group.members]])))
            if not group.given:
                residuals[group.members] /= max(levels[-1], np.sqrt(group.floor))
        return cls(objective, residuals, outliers, np.array(levels))

    @property
    def misfit(self) -> float:
        return _mean_square(self.residuals)

    @property
    def inlier_misfit(self) -> float:
        return _mean_square(self.residuals[~self.outliers])

    def errors(self) -> list[dict[str, Any]]:
        """For each group: its misfit against the errors given, or else the error estimated, in its column's unit."""
        return [
            {"data": group.block + 1, "group": group.label, "count": len(group.members)}
            | ({"misfit": float(level**2)} if group.given else {"estimated_error": float(level)})
            for group, level in zip(self.objective.loss.groups, self.levels, strict=True)
        ]

    def warnings(self) -> list[str]:
        objective, warnings = self.objective, []
        for group, level in zip(objective.loss.groups, self.levels, strict=True):
            subject = f"the {group.label} data of {objective.observations[group.block].name}"
            count = len(group.members)
            if group.given and level**2 > max(_POOR_MISFIT, 1 + 4 * np.sqrt(2 / count)):
                warnings.append(
                    f"Poor fit: {subject} miss by {level:.1f} times their errors. The intervals have been widened to "
                    "match, but if the model is the wrong kind they do not cover the truth."
                )
            elif not group.given and count <= objective.space.size:
                warnings.append(
                    f"There are too few of {subject} ({count}) to estimate their error; give an error column."
                )
        if count := int(self.outliers.sum()):
            treatment = (
                "were given little weight" if objective.loss.robust else 'may bias the answer; set loss = "robust"'
            )
            warnings.append(f"{count} of {len(self.outliers)} data are outliers, which {treatment}.")
        if count := int(np.isnan(self.residuals).sum()):
            warnings.append(f"The best model predicts nothing for {count} of {len(self.residuals)} data.")
        return warnings


def _mean_square(residuals: Array) -> float:
    finite = residuals[np.isfinite(residuals)]
    return float(np.mean(finite**2)) if len(finite) else 0.0
