"""A mixture of Student-t densities that imitates the posterior, so that chains can leap rather than creep."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from birefringe.arrays import Array

_DEGREES = 12.0


@dataclass(frozen=True, eq=False)
class Mixture:
    weights: Array  # (components,)
    means: Array  # (components, unknowns)
    factors: Array  # (components, unknowns, unknowns): triangular square roots of the covariances

    @classmethod
    def blend(cls, parts: Sequence["Mixture"], shares: Sequence[float]) -> "Mixture":
        return cls(
            np.concatenate([share * part.weights for part, share in zip(parts, shares, strict=True)]),
            np.concatenate([part.means for part in parts]),
            np.concatenate([part.factors for part in parts]),
        )

    @cached_property
    def log_volumes(self) -> Array:
        return np.log(np.abs(np.diagonal(self.factors, axis1=1, axis2=2))).sum(axis=1)

    @cached_property
    def _whiteners(self) -> Array:
        return np.linalg.inv(self.factors).swapaxes(1, 2)

    def log_terms(self, points: Array) -> Array:
        """(points, components): each component's weighted log density, short of a constant."""
        squares = np.sum(((points - self.means[:, None]) @ self._whiteners) ** 2, axis=-1).T
        falloff = (_DEGREES + points.shape[1]) / 2 * np.log1p(squares / _DEGREES)
        return np.log(self.weights) - self.log_volumes - falloff

    def log_density(self, points: Array) -> Array:
        return np.logaddexp.reduce(self.log_terms(points), axis=1)

    def log_shares(self, points: Array) -> Array:
        """(points, components): how far each point belongs to each component."""
        terms = self.log_terms(points)
        return terms - np.logaddexp.reduce(terms, axis=1, keepdims=True)

    def spread(self, components: Array, random: Generator) -> Array:
        """A Gaussian offset with the covariance of each of ``components``."""
        normal = random.standard_normal((len(components), self.means.shape[1], 1))
        return (self.factors[components] @ normal)[..., 0]

    def draw(self, count: int, random: Generator) -> Array:
        """``count`` points. As many as a bounded number of tries allows are inside the unit cube; the rest are not."""
        found: list[Array] = []
        for _ in range(200):
            components = random.choice(len(self.weights), max(count, 256), p=self.weights / self.weights.sum())
            tails = np.sqrt(_DEGREES / random.chisquare(_DEGREES, (len(components), 1)))
            points = self.means[components] + tails * self.spread(components, random)
            found.append(points[inside(points)])
            if sum(map(len, found)) >= count:
                break
        return random.permutation(np.vstack([*found, points[~inside(points)]])[:count])


def inside(points: Array) -> Array:
    return np.asarray(((points >= 0) & (points <= 1)).all(axis=-1))


def square_root(covariance: Array) -> Array:
    """Cholesky factors, of matrices that rounding may have left only just positive."""
    return np.linalg.cholesky(covariance * (1 + 1e-9 * np.eye(covariance.shape[-1])))


def fit_mixture(points: Array, components: int, fallback: Array, random: Generator) -> Mixture:
    """Fit by expectation-maximisation. The covariance ``fallback`` keeps a sparse component from collapsing."""
    scaled = points / (points.std(axis=0) + 1e-300)
    gaps = np.sum((scaled - scaled[random.integers(len(points))]) ** 2, axis=1)[:, None]
    while gaps.shape[1] < components and (nearest := gaps.min(axis=1)).any():
        centre = scaled[random.choice(len(points), p=nearest / nearest.sum())]
        gaps = np.column_stack([gaps, np.sum((scaled - centre) ** 2, axis=1)])
    shares = (gaps == gaps.min(axis=1, keepdims=True)).astype(float)
    for _ in range(12):
        counts = shares.sum(axis=0) + 1e-9
        means = shares.T @ points / counts[:, None]
        offsets = points - means[:, None]
        scatter = (offsets * shares.T[..., None]).swapaxes(1, 2) @ offsets
        mixture = Mixture(counts / counts.sum(), means, square_root((scatter + fallback) / (counts + 1)[:, None, None]))
        shares = np.exp(mixture.log_shares(points))
    return mixture
