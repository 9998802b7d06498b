"""Fitting a model's unknowns to observations, with their uncertainty."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from birefringe.arrays import Array
from birefringe.errors import InputError
from birefringe.execution import SERIAL, Context
from birefringe.inversion.appraisal import sections, sensed
from birefringe.inversion.data.observations import Observations
from birefringe.inversion.estimate import RESOLVED_WIDTH, Estimate, Solution, gaussian_estimate
from birefringe.inversion.objective import Objective
from birefringe.inversion.options import SearchOptions
from birefringe.inversion.posterior.chains import MAX_R_HAT, Draws, sample_posterior
from birefringe.inversion.posterior.niches import distinct_niches
from birefringe.inversion.posterior.solutions import LEAST_WEIGHT, Cluster, separate
from birefringe.inversion.quality import FitQuality
from birefringe.inversion.search.ledger import Ledger
from birefringe.inversion.search.minima import find_minima, polish
from birefringe.inversion.space import Space
from birefringe.survey.template import ModelTemplate

_LEAST_EFFECTIVE_SAMPLES = 100
_RIVAL_COST = 6.0
_DISPUTED_WIDTH = 0.1


def fit_template(
    template: ModelTemplate,
    observations: Sequence[Observations],
    options: SearchOptions | None = None,
    seed: int = 0,
    context: Context = SERIAL,
) -> Estimate:
    """Find the unknowns of ``template`` that best explain ``observations``, with 95% intervals and covariance.

    The prior is uniform within the bounds, over stable media. The same seed gives the same answer on any executor, and
    after a restart from a checkpoint. For plain least squares with its classical covariance, pass
    ``SearchOptions(method="lm", loss="squares", uncertainty="linear")``.
    """
    options = options or SearchOptions()
    objective = Objective.of(template, observations, robust=options.loss == "robust")
    _check(objective, seed)
    ledger, confirmed = find_minima(objective, options, seed, context)
    if options.loss == "auto" and FitQuality.at(objective, ledger.best[:-1]).outliers.any():
        objective = replace(objective, loss=replace(objective.loss, robust=True))
        spent, (ledger, confirmed) = ledger.models, find_minima(objective, options, seed, context.within("robust"))
        ledger = replace(ledger, models=ledger.models + spent)
    minima = np.vstack([_canonical(objective, ledger.best), ledger.minima])
    if options.uncertainty == "linear":
        best, estimate = minima[0], _linearised(objective, minima)
    else:
        best, estimate = _sampled(objective, minima, options.samples, seed, context)
        values, costs = sections(objective, best, context)
        arrays = {"section_values": values, "section_costs": costs}
        estimate = replace(estimate, resolved=estimate.resolved & sensed(costs), arrays=arrays)
    if not confirmed:
        doubt = "The search reached its best model only once, so a better one may exist; try more islands or starts."
        estimate = replace(estimate, warnings=(*estimate.warnings, doubt))
    return _with_record(estimate, objective, best, ledger, options)


def _check(objective: Objective, seed: int) -> None:
    name, unknowns = objective.template.name, objective.space.size
    if seed < 0:
        raise InputError(f"the seed must be 0 or more, not {seed}")
    if not unknowns:
        raise InputError(f"{name}: there is nothing to solve for; list at least one unknown under [unknowns]")
    if not any(group.given for group in objective.loss.groups) and objective.size <= unknowns:
        raise InputError(
            f"{name}: {objective.size} data without errors cannot give {unknowns} unknowns and their uncertainty; "
            "add data, give an error column or fix some unknowns"
        )


def _canonical(objective: Objective, row: Array) -> Array:
    return np.append(objective.space.canonical(row[:-1]), row[-1])


def _linearised(objective: Objective, minima: Array) -> Estimate:
    (point, cost, covariance), *rivals = distinct_niches(objective, minima)
    slope = objective.space.slope(point) * objective.space.continuous
    if not all(group.given for group in objective.loss.groups):
        # Errors taken from the residuals are too small by the degrees of freedom that the fit used.
        covariance = covariance * objective.size / max(objective.size - objective.space.size, 1)
    close = any(
        np.any((objective.space.align(rival, point) - point) ** 2 > 12 * np.diag(covariance))
        for rival, rival_cost, _ in rivals
        if rival_cost < cost + _RIVAL_COST
    )
    warnings = ["Models outside the linearised intervals fit nearly as well; sample the posterior."] if close else []
    misfit, values = FitQuality.at(objective, point).misfit, objective.space.values(point)
    estimate = gaussian_estimate(objective.template, values, covariance * np.outer(slope, slope), misfit, warnings)
    return replace(estimate, resolved=estimate.resolved & (objective.space.continuous | (not close)))


def _sampled(objective: Objective, minima: Array, wanted: int, seed: int, context: Context) -> tuple[Array, Estimate]:
    """The best model, which the chains may have improved, and the estimate from their samples."""
    space, best = objective.space, minima[0]
    draws = sample_posterior(objective, minima, wanted, seed, context)
    if draws.costs.min() < best[-1] - 0.1:
        best = _canonical(objective, polish(objective, space.confine(draws.points[draws.costs.argmin()])).best)
        if best[-1] < minima[0, -1] - _RIVAL_COST:
            draws = sample_posterior(objective, np.vstack([best, minima]), wanted, seed, context.within("again"))
    points = space.gather(draws.points, best[:-1])
    clusters = separate(objective, points, draws.costs, best)
    random = np.random.default_rng([seed, 4])
    kept = points[
        np.concatenate([np.resize(random.permutation(c.members), round(c.weight * len(points))) for c in clusters])
    ]
    low, high = _interval(kept, best[:-1])
    samples, values = space.values(kept), space.values(best[:-1])
    solutions = tuple(
        _solution(objective, cluster, random.permutation(points[cluster.members]))
        for cluster in clusters
        if cluster is clusters[0] or cluster.weight >= LEAST_WEIGHT
    )
    return best, Estimate(
        unknowns=space.unknowns,
        best=values,
        low=space.values(low),
        high=space.values(high),
        resolved=_resolved(space, high - low, samples, solutions),
        covariance=np.atleast_2d(np.cov(samples.T)),
        samples=random.permutation(samples),
        misfit=FitQuality.at(objective, best[:-1]).misfit,
        warnings=_unconverged(draws),
        solutions=solutions,
        diagnostics={
            "posterior": {"r_hat": draws.r_hat, "effective_samples": round(draws.effective), "models": draws.models}
        },
    )


def _solution(objective: Objective, cluster: Cluster, points: Array) -> Solution:
    space, centre = objective.space, cluster.minimum[:-1]
    low, high = _interval(points, centre)
    misfit, best = FitQuality.at(objective, centre).misfit, space.values(centre)
    resolved = (high - low < RESOLVED_WIDTH * space.distinct) | ~space.continuous
    return Solution(cluster.weight, misfit, best, space.values(low), space.values(high), resolved, space.values(points))


def _interval(points: Array, best: Array) -> tuple[Array, Array]:
    """The central 95%, stretched if need be to hold the best model, as when that lies on a bound."""
    low, high = np.quantile(points, [0.025, 0.975], axis=0)
    return np.minimum(low, best), np.maximum(high, best)


def _resolved(space: Space, widths: Array, samples: Array, solutions: Sequence[Solution]) -> Array:
    """An unknown on which separate solutions disagree must meet a stricter test, as a strike 90° out does not."""
    first = solutions[0]
    disputed = np.any([(other.low > first.high) | (other.high < first.low) for other in solutions], axis=0)
    narrow = widths < np.where(disputed, _DISPUTED_WIDTH, RESOLVED_WIDTH) * space.distinct
    return np.where(space.continuous, narrow, np.mean(samples == first.best, axis=0) >= 0.95)


def _unconverged(draws: Draws) -> tuple[str, ...]:
    if draws.r_hat <= MAX_R_HAT and draws.effective >= _LEAST_EFFECTIVE_SAMPLES:
        return ()
    return (
        f"The posterior chains did not converge (R-hat {draws.r_hat:.2f}, {draws.effective:.0f} effective samples), so "
        "the intervals and weights are rough. Raise 'samples' under [search], or fix unknowns that trade off.",
    )


def _with_record(
    estimate: Estimate, objective: Objective, best: Array, ledger: Ledger, options: SearchOptions
) -> Estimate:
    """Add how the search went and how the best model fits."""
    quality = FitQuality.at(objective, best[:-1])
    tried = ledger.tried[np.isfinite(ledger.tried[:, -1])]
    search = {
        "method": options.method,
        "loss": "robust" if objective.loss.robust else "squares",
        "models": ledger.models,
    }
    fit = {"misfit_without_outliers": quality.inlier_misfit, "errors": quality.errors(), "search": search}
    arrays = {
        "residuals": quality.residuals,
        "outliers": quality.outliers,
        "tried_values": objective.space.values(tried[:, :-1]),
        "tried_costs": tried[:, -1] - best[-1],
        "tried_distances": np.linalg.norm(objective.space.align(tried[:, :-1], best[:-1]) - best[:-1], axis=1),
    }
    return replace(
        estimate,
        warnings=(*quality.warnings(), *estimate.warnings),
        cost=float(best[-1]),
        diagnostics=fit | estimate.diagnostics,
        arrays=arrays | estimate.arrays,
    )
