"""The real-coded genetic algorithm, and what the island driver needs from any GA."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.random import Generator

from birefringe.arrays import Array
from birefringe.inversion.objective import Trials
from birefringe.inversion.options import SearchOptions

NICHE_RADIUS = 0.15  # as a root-mean-square difference of coordinates
_ELITE = 2


class Breeder(Protocol):
    """A coding of models as rows of genes, with its operators."""

    def encode(self, points: Array) -> Array: ...

    def decode(self, genes: Array) -> Array: ...

    def breed(self, genes: Array, costs: Array, trials: Trials, random: Generator) -> tuple[Array, Array]:
        """The next generation and its costs. The best member always survives."""


def distances(first: Array, second: Array) -> Array:
    """Root-mean-square differences between each point of ``first`` and each of ``second``."""
    squares = np.sum(first**2, axis=1)[:, None] + np.sum(second**2, axis=1) - 2 * first @ second.T
    return np.sqrt(np.maximum(squares, 0) / first.shape[1])


@dataclass(frozen=True)
class RealBreeder:
    """Genes are the coordinates themselves. Parents and children compete for places by shared fitness."""

    options: SearchOptions

    def encode(self, points: Array) -> Array:
        return points

    def decode(self, genes: Array) -> Array:
        return genes

    def breed(self, genes: Array, costs: Array, trials: Trials, random: Generator) -> tuple[Array, Array]:
        children = self._children(genes, costs, random)
        genes, costs = np.vstack([genes, children]), np.append(costs, trials(children))
        survivors = self._survivors(genes, costs, len(children))
        return genes[survivors], costs[survivors]

    def _children(self, genes: Array, costs: Array, random: Generator) -> Array:
        """Move each parent towards a tournament's winner, and along the difference of two others."""
        count = len(genes)
        # Half mate with their neighbours, which refines a niche; half with anyone, which finds new ones.
        reach = np.where(random.random(count) < 0.5, max(5, count // 4), count)[:, None]
        ranks = 1 + (random.random((count, 5)) * (reach - 1)).astype(int)
        mates = np.take_along_axis(np.argsort(distances(genes, genes), axis=1), ranks, axis=1)
        winners = mates[np.arange(count), costs[mates[:, :3]].argmin(axis=1)]
        pull = random.uniform(0.4, 1.0, (count, 1))
        blend = genes + pull * (genes[winners] - genes + genes[mates[:, 3]] - genes[mates[:, 4]])
        children = np.where(random.random(genes.shape) < self.options.crossover, blend, genes)
        children = np.where(random.random(genes.shape) < self.options.mutation, random.random(genes.shape), children)
        return np.where((children < 0) | (children > 1), (genes + np.clip(children, 0, 1)) / 2, children)

    def _survivors(self, genes: Array, costs: Array, count: int) -> Array:
        order = np.argsort(costs, kind="stable")
        fitness = np.exp(-2.0 * np.arange(len(order)) / count) * np.isfinite(costs[order])
        if self.options.sharing:
            # A member shares only with fitter ones, so the best of each niche keeps its whole fitness.
            closeness = np.maximum(1 - distances(genes[order], genes[order]) / NICHE_RADIUS, 0)
            fitness[_ELITE:] /= np.tril(closeness).sum(axis=1)[_ELITE:]
        return order[np.argsort(-fitness, kind="stable")[:count]]
