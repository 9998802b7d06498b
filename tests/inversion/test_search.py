import pickle

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from birefringe.errors import CancelledError, InputError
from birefringe.execution import SERIAL, Context, Monitor, SerialExecutor, ThreadExecutor
from birefringe.inversion.fit import fit_template
from birefringe.inversion.objective import Objective, Trials
from birefringe.inversion.options import SearchOptions
from birefringe.inversion.search.binary import BinaryBreeder
from birefringe.inversion.search.descent import descend
from birefringe.inversion.search.genetic import RealBreeder
from birefringe.inversion.search.minima import find_minima
from tests.inversion.surveys import (
    CRACKED,
    RING,
    Formula,
    formula_template,
    layer,
    loaded,
    solved,
    splitting_table,
    true_model,
    unknowns,
)

TRUTH = {"strike": 40, "dip": 70, "fracturing": 0.05}


def egg_box(x):
    """Its minima are about 3 apart, and only that at x = 2 fits."""
    return np.hstack([(x - 2) / 0.5, 20 * np.sin(x - 2)])


def objective_of(function, size, count):
    return Objective.of(formula_template(size), [Formula(function, count)])


@pytest.mark.parametrize("method", ["hybrid", "ga", "horne", "lm"])
def test_each_method_finds_the_global_minimum_among_many(method):
    size = 2 if method == "lm" else 3  # random starts alone cannot cover 250 minima
    objective = objective_of(egg_box, size, 2 * size)
    options = SearchOptions(method=method, starts=150, generations=80 if method == "hybrid" else 30)
    ledger, _ = find_minima(objective, options, 0, SERIAL)
    np.testing.assert_allclose(objective.space.values(ledger.best[:-1]) - 20, 2, atol=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_descent_agrees_with_bounded_linear_least_squares(seed):
    random = np.random.default_rng(seed)
    matrix = random.standard_normal((12, 5)) @ (np.eye(5) + 0.7)
    data = matrix @ random.uniform(-16, 16, 5)
    objective = objective_of(lambda x: x @ matrix.T - data, 5, 12)
    found = descend(Trials(objective), random.random(5), tolerance=1e-10, iterations=100)
    expected = lsq_linear(matrix, data, (-10, 10), method="bvls").x
    np.testing.assert_allclose(objective.space.values(found[:-1]) - 20, expected, atol=1e-4)


@pytest.mark.parametrize("kind", [RealBreeder, BinaryBreeder])
def test_breeding_alone_improves_and_never_loses_its_best(kind):
    trials, random = Trials(objective_of(lambda x: x - 3, 4, 4)), np.random.default_rng(0)
    breeder = kind(SearchOptions())
    genes = breeder.encode(random.random((30, 4)))
    costs = trials(breeder.decode(genes))
    history = [costs.min()]
    for _ in range(40):
        genes, costs = breeder.breed(genes, costs, trials, random)
        history.append(costs.min())
    np.testing.assert_array_equal(costs, trials(breeder.decode(genes)))
    assert np.all(np.diff(history) <= 0) and history[-1] < 0.02 * history[0]


def test_sharing_keeps_a_slightly_worse_niche_alive():
    def two_wells(x):
        return np.hstack([np.abs(x[:, :1]) - 6, x[:, 1:], 0.5 * (x[:, :1] < 0)])

    def survivors_in_the_worse(sharing):
        trials, random = Trials(objective_of(two_wells, 2, 3)), np.random.default_rng(1)
        breeder, genes = RealBreeder(SearchOptions(sharing=sharing)), random.random((30, 2))
        costs = trials(genes)
        for _ in range(30):
            genes, costs = breeder.breed(genes, costs, trials, random)
        return np.sum(genes[:, 0] < 0.5)

    assert survivors_in_the_worse(True) > survivors_in_the_worse(False) == 0


def test_reordering_moves_the_genes_but_not_their_meaning():
    breeder, random = BinaryBreeder(SearchOptions(reordering=1.0, crossover=1.0, bits=5)), np.random.default_rng(0)
    points = random.random((20, 3))
    bits, places = np.hsplit(breeder.encode(points), 2)
    moved = breeder.reorder(places, random)
    assert (moved != places).any() and (np.sort(moved) == places).all()
    np.testing.assert_allclose(breeder.decode(np.hstack([bits, moved])), points, atol=0.5 / 32)
    # Crossed with its opposite, a child shows that the cut falls once along the reordered chromosome.
    children = breeder.cross(np.hstack([0 * bits, moved]), np.hstack([0 * bits + 1, places]), random)[:20, :15]
    assert (np.diff(np.take_along_axis(children, np.argsort(moved), axis=1)).sum(axis=1) == 1).all()


class Remote(SerialExecutor):
    """Hands tasks copies whose arrays are read-only, as a cluster does."""

    def map(self, task, shared, items):
        def sent(value):
            buffers = []
            stream = pickle.dumps(value, 5, buffer_callback=buffers.append)
            return pickle.loads(stream, buffers=[bytes(buffer) for buffer in buffers])

        return (sent(task(sent(shared), sent(item))) for item in items)


class Mortal(Monitor):
    """Dies after some reports of progress, and keeps only every ``keep``-th checkpoint."""

    def __init__(self, store, life=np.inf, keep=1):
        self.store, self.life, self.keep = store, life, keep
        self.reports = self.offers = self.models = 0

    def progress(self, stage, done, total):
        self.reports += 1
        if self.reports > self.life:
            raise CancelledError

    def count(self, unit, number):
        self.models += number

    def save(self, key, state):
        self.offers += 1
        if self.offers % self.keep == 0:
            self.store[key] = {name: np.array(value) for name, value in state.items()}

    def load(self, key):
        return self.store.get(key)


def fitter(method):
    table = splitting_table(true_model(CRACKED, TRUTH), RING, seed=1)
    job, (block,) = loaded(CRACKED, splitting=table)
    options = SearchOptions(method=method, generations=20, population=16, samples=1500)
    return lambda context, seed=3: fit_template(job.template, [block.observations], options, seed, context)


def assert_identical(first, second):
    for name in ("best", "low", "high", "samples"):
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name))
    assert first.diagnostics == second.diagnostics


@pytest.mark.parametrize("method", ["hybrid", "horne"])
def test_the_seed_alone_decides_the_answer(method):
    fit = fitter(method)
    serial = fit(SERIAL)
    for executor in (ThreadExecutor(3), Remote()):
        assert_identical(fit(Context(executor)), serial)
    assert not np.array_equal(fit(SERIAL, seed=4).samples, serial.samples)


@pytest.mark.parametrize(("method", "keep"), [("hybrid", 1), ("hybrid", 2), ("lm", 1)])
def test_a_killed_job_resumes_to_the_same_answer(method, keep):
    fit, whole = fitter(method), Mortal({})
    expected = fit(Context(monitor=whole))
    for life in (whole.reports // 3, whole.reports - 10, whole.reports - 1):
        store = {}
        with pytest.raises(CancelledError):
            fit(Context(monitor=Mortal(store, life, keep)))
        resumed = Mortal(store)
        assert_identical(fit(Context(monitor=resumed)), expected)
        assert resumed.models < whole.models


def test_ranges_that_hold_no_stable_medium_are_refused_with_the_reason():
    text = unknowns(speed=(2900, 3500)) + layer(vs="speed") + CRACKED[CRACKED.index("[[data]]") :]
    with pytest.raises(InputError, match=r"must be below 0\.866 of vp.*revise"):
        solved(text, splitting=splitting_table(true_model(CRACKED, TRUTH), RING))
