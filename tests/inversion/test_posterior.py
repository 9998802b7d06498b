"""The sampler, against posteriors that are known exactly."""

import numpy as np
import pytest
from scipy import stats

from birefringe.inversion.fit import fit_template
from birefringe.inversion.loss import ErrorGroup, Loss
from birefringe.inversion.options import SearchOptions
from birefringe.inversion.posterior import chains
from birefringe.inversion.posterior.convergence import diagnose
from tests.inversion.surveys import Formula, formula_template

MATRIX = np.random.default_rng(0).standard_normal((9, 3)) @ (np.eye(3) + 0.8)
DATA = MATRIX @ [1, -2, 3] + 0.5 * np.random.default_rng(1).standard_normal(9)
SOLUTION, COVARIANCE = np.linalg.lstsq(MATRIX, DATA)[0], np.linalg.inv(MATRIX.T @ MATRIX)
UNSCALED = float(np.sum((MATRIX @ SOLUTION - DATA) ** 2))


def fit(function, size, count, has_error=True, **options):
    # Idle residuals keep the sum of squares below the count, where the errors are taken exactly as given.
    idle = 200 * has_error
    padded = Formula(lambda x: np.hstack([function(x), np.zeros((len(x), idle))]), count + idle, has_error)
    options = {"samples": 4000, "loss": "squares"} | options
    return fit_template(formula_template(size), [padded], SearchOptions(**options))


def line(x):
    return x @ MATRIX.T - DATA


@pytest.mark.parametrize(("uncertainty", "tolerance"), [("posterior", 0.07), ("linear", 0.01)])
def test_a_linear_problem_has_the_textbook_covariance(uncertainty, tolerance):
    estimate, deviations = fit(line, 3, 9, uncertainty=uncertainty), np.sqrt(np.diag(COVARIANCE))
    np.testing.assert_allclose(estimate.best - 20, SOLUTION, atol=1e-4)
    np.testing.assert_allclose(estimate.high - estimate.low, 2 * 1.96 * deviations, rtol=tolerance)
    np.testing.assert_allclose(estimate.correlations, COVARIANCE / np.outer(deviations, deviations), atol=tolerance)
    assert estimate.resolved.all() and not estimate.warnings


def test_estimated_errors_give_students_intervals():
    estimate = fit(line, 3, 9, has_error=False)
    expected = 2 * stats.t.ppf(0.975, 6) * np.sqrt(UNSCALED / 6 * np.diag(COVARIANCE))
    np.testing.assert_allclose(estimate.high - estimate.low, expected, rtol=0.1)
    assert estimate.diagnostics["errors"][0]["estimated_error"] == pytest.approx(np.sqrt(UNSCALED / 9))


def test_errors_that_are_too_small_are_widened_and_flagged():
    data = np.random.default_rng(0).normal(0, 5, 200)
    estimate = fit_template(formula_template(1), [Formula(lambda x: x - data, 200)])
    assert estimate.deviations[0] == pytest.approx(data.std() / np.sqrt(200), rel=0.12)
    assert estimate.misfit == pytest.approx(data.var()) and "Poor fit" in estimate.warnings[0]


def test_separate_solutions_are_weighed_by_their_mass_not_their_depth():
    def two_wells(x):
        return np.hstack([np.where(x[:, :1] < 0, (x[:, :1] + 5) / 0.1, (x[:, :1] - 5) / 0.4), x[:, 1:], x[:, :1] > 0])

    estimate, mass = fit(two_wells, 2, 3), np.array([0.1, 0.4 * np.exp(-0.5)])
    np.testing.assert_allclose([each.weight for each in estimate.solutions], mass / mass.sum(), atol=0.03)
    np.testing.assert_allclose([each.best[0] - 20 for each in estimate.solutions], [-5, 5], atol=0.05)
    assert estimate.resolved.tolist() == [False, True]


def test_a_curved_ridge_is_one_solution_with_the_right_spread():
    estimate = fit(
        lambda x: np.column_stack([x[:, 0] / 1.5, (x[:, 1] + 6 - x[:, 0] ** 2 / 2) / 0.1]), 2, 2, samples=2000
    )
    assert len(estimate.solutions) == 1
    np.testing.assert_allclose([estimate.low[0] - 20, estimate.high[0] - 20], [-2.94, 2.94], atol=0.35)


def test_an_unknown_held_by_a_bound_or_not_sensed():
    estimate = fit(lambda x: x[:, :1] - 12, 2, 1)
    assert estimate.low[0] - 20 == pytest.approx(stats.truncnorm.ppf(0.025, -22, -2, loc=12), abs=0.12)
    assert estimate.best[0] == estimate.high[0] == 30
    np.testing.assert_allclose([estimate.low[1], estimate.high[1]], [10.5, 29.5], atol=0.3)
    assert estimate.resolved.tolist() == [True, False]


def test_chains_that_have_not_mixed_are_flagged(monkeypatch):
    monkeypatch.setattr(chains, "_MOST_DRAWS_PER_SAMPLE", 1)
    estimate = fit(lambda x: (np.linalg.norm(x, axis=1, keepdims=True) - 7) / 0.003, 4, 1, samples=500)
    assert any("did not converge" in warning for warning in estimate.warnings)


def test_diagnostics_know_an_autoregressive_chain():
    noise, draws = np.random.default_rng(0).standard_normal((2000, 8, 1)), np.zeros((2000, 8, 1))
    for step in range(1, 2000):
        draws[step] = 0.8 * draws[step - 1] + noise[step]
    r_hat, effective = diagnose(draws)
    assert r_hat < 1.02 and effective == pytest.approx(16000 * 0.2 / 1.8, rel=0.2)
    assert diagnose(draws + 3 * (np.arange(8) < 4)[:, None])[0] > 1.2


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("given", [False, True])
@pytest.mark.parametrize("size", [0.3, 8])
def test_the_weights_give_the_gradient_of_the_cost(robust, given, size):
    loss = Loss((ErrorGroup(0, "y", given, np.arange(30)),), robust)
    residuals, steps = size * np.random.default_rng(0).standard_t(2, 30), 1e-5 * np.eye(30)
    gradient = (loss.cost(residuals + steps) - loss.cost(residuals - steps)) / 2e-5
    np.testing.assert_allclose(2 * loss.weights(residuals) * residuals, gradient, atol=1e-5)
