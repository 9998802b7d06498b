"""The binary genetic algorithm of Horne (1995, PhD thesis, Edinburgh, §2.2), with all of its operators."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from birefringe.arrays import Array
from birefringe.inversion.objective import Trials
from birefringe.inversion.options import SearchOptions


@dataclass(frozen=True)
class BinaryBreeder:
    """A row of genes is the bits in their natural order, followed by the place of each on the chromosome.

    Reordering changes only the places. They decide which bits cross over together, so mates are always homologous.
    """

    options: SearchOptions

    def encode(self, points: Array) -> Array:
        levels = 2**self.options.bits
        bits = self._bits(np.minimum(points * levels, levels - 1).astype(int))
        return np.hstack([bits, np.broadcast_to(np.arange(bits.shape[1]), bits.shape)])

    def decode(self, genes: Array) -> Array:
        return (self._levels(genes) + 0.5) / 2**self.options.bits

    def breed(self, genes: Array, costs: Array, trials: Trials, random: Generator) -> tuple[Array, Array]:
        parents = random.choice(len(genes), size=(2, (len(genes) + 1) // 2), p=self.roulette(genes, costs))
        children = self.cross(genes[parents[0]], genes[parents[1]], random)[: len(genes)]
        bits, places = np.hsplit(children, 2)
        bits ^= random.random(bits.shape) < self.options.mutation
        places[:] = self.reorder(places, random)
        child_costs = trials(self.decode(children))
        if costs.min() < child_costs.min():
            worst = child_costs.argmax()
            children[worst], child_costs[worst] = genes[costs.argmin()], costs.min()
        best = child_costs.argmin()
        children[best], child_costs[best] = self.gradient_bit(children[best], child_costs[best], trials, random)
        return children, child_costs

    def roulette(self, genes: Array, costs: Array) -> Array:
        """Chances of selection: fitness, shared by Hamming distance, then scaled so the best has twice the mean."""
        stable = np.isfinite(costs)
        fitness = np.where(stable, np.max(costs, where=stable, initial=costs.min()) - costs, 0) if stable.any() else 0
        if self.options.sharing:
            bits = np.hsplit(genes, 2)[0]
            common = bits.mean(axis=0)
            fitness = fitness / np.mean(bits * common + (1 - bits) * (1 - common), axis=1)
        fitness = np.broadcast_to(fitness, costs.shape)
        chances = np.maximum(1 + (fitness - fitness.mean()) / max(fitness.max() - fitness.mean(), 1e-12), 0)
        return np.asarray(chances / chances.sum())

    def cross(self, mothers: Array, fathers: Array, random: Generator) -> Array:
        """One-point crossover, at a place on the mother's chromosome."""
        (first, places), (second, other_places) = np.hsplit(mothers, 2), np.hsplit(fathers, 2)
        cuts = random.integers(1, places.shape[1], (len(places), 1))
        swapped = (places >= cuts) & (random.random(cuts.shape) < self.options.crossover)
        return np.block([[np.where(swapped, second, first), places], [np.where(swapped, first, second), other_places]])

    def reorder(self, places: Array, random: Generator) -> Array:
        """Reverse the stretch between two places: the operator that Horne calls inversion."""
        left, right = np.sort(random.integers(places.shape[1], size=(2, len(places), 1)), axis=0)
        reversed_ = (places >= left) & (places <= right) & (random.random(left.shape) < self.options.reordering)
        return np.where(reversed_, left + right - places, places)

    def gradient_bit(self, member: Array, cost: float, trials: Trials, random: Generator) -> tuple[Array, float]:
        """Try each unknown one level up or down, then all the downhill moves at once, and keep the best."""
        levels, count = self._levels(member[None])[0], 2**self.options.bits
        moves = random.choice([-1, 1], len(levels))
        tried = np.clip(levels + np.diag(moves), 0, count - 1)
        costs = trials((tried + 0.5) / count)
        downhill = np.clip(levels + np.where(costs < cost, moves, -moves), 0, count - 1)[None]
        tried, costs = np.vstack([levels, tried, downhill]), np.hstack([cost, costs, trials((downhill + 0.5) / count)])
        best = costs.argmin()
        return np.append(self._bits(tried[None, best]), np.split(member, 2)[1]), float(costs[best])

    def _bits(self, levels: Array) -> Array:
        return (levels[..., None] >> np.arange(self.options.bits)[::-1] & 1).reshape(len(levels), -1)

    def _levels(self, genes: Array) -> Array:
        bits = np.hsplit(genes, 2)[0].reshape(len(genes), -1, self.options.bits)
        return bits @ (1 << np.arange(self.options.bits)[::-1])
