"""Whole jobs on synthetic splitting."""

import numpy as np
import pytest

from birefringe.errors import InputError
from birefringe.formats.job import parse_job
from birefringe.inversion.results import job_findings
from birefringe.inversion.space import Space
from birefringe.survey.geometry import Geometry
from tests.inversion import surveys
from tests.inversion.surveys import (
    CRACKED,
    ORIENTATION,
    RING,
    SPLITTING_BLOCK,
    cracks,
    layer,
    loaded,
    solved,
    splitting_table,
    true_model,
    unknowns,
    vsp,
    without,
)

TRUTH = {"strike": 40, "dip": 70, "fracturing": 0.05}
TWO_RINGS = vsp(np.arange(0, 360, 30), [200, 450], 600)


def table_of(geometry=RING, seed=1, **changes):
    return splitting_table(true_model(CRACKED, TRUTH | changes), geometry, seed=seed)


def assert_holds(estimate, truth):
    """Within twice the 95% interval, so that the noise drawn does not decide."""
    for index, unknown in enumerate(estimate.unknowns):
        assert abs(estimate.best[index] - truth[unknown.name]) <= estimate.high[index] - estimate.low[index], unknown


def warned(job, words):
    return any(words in warning for warning in job.warnings)


@pytest.mark.parametrize(("strike", "dip"), [(179.9, 70), (0.1, 70), (0.1, 110)])
def test_a_strike_on_the_seam_is_one_narrow_answer(strike, dip):
    job = solved(CRACKED, splitting=table_of(strike=strike, dip=dip))
    estimate, (crack_set,) = job.estimate, job_findings(job).summary["cracks"]
    assert not job.warnings and len(estimate.solutions) == 1 and estimate.resolved.all()
    assert np.all(estimate.high - estimate.low < [2, 1, 0.002])
    assert estimate.low[0] < 0 or estimate.high[0] > 180
    assert crack_set["dip_deg"] == pytest.approx(70, abs=0.5)
    assert crack_set["dip_direction_deg"] == pytest.approx((strike + (90 if dip < 90 else 270)) % 360, abs=1)


def test_ranges_that_hold_each_plane_twice_give_one_answer_for_every_seed():
    text = CRACKED.replace("max = 180", "max = 360")
    for seed in range(3):
        job = solved(text, seed, splitting=table_of(strike=250))
        assert len(job.estimate.solutions) == 1
        assert_holds(job.estimate, TRUTH | {"strike": 70, "dip": 110})
    assert (
        "strike N70°E" in job_findings(job).summary["answer"] and "to the north" in job_findings(job).summary["answer"]
    )


@pytest.mark.parametrize(
    ("described", "turns"),
    [
        (layer(cracks=[cracks(strike="a", dip="b", density=0.05)]), True),
        (layer(cracks=[cracks(strike="a", dip=70, density=0.05)], thickness="b") + layer(), False),
        (layer(epsilon=0.2, axis={"azimuth": "a", "tilt": "b"}), True),
    ],
)
def test_only_changes_that_keep_the_model_are_seams(described, turns):
    template = parse_job(unknowns(a=(0, 180), b=(10, 170)) + described + SPLITTING_BLOCK).template
    space, points = Space(template), np.random.default_rng(0).uniform([-1, 0], [2, 1], (50, 2))
    assert space.beyond(points).any() != turns
    aligned = space.align(points, np.array([0.9, 0.3]))
    np.testing.assert_allclose(*(template.build(space.values(each)).stiffness for each in (points, aligned)), atol=1e-9)


def test_crack_sets_that_swap_names_are_not_rivals():
    ranges = unknowns(s1=(0, 180), s2=(0, 180), e1=(0, 0.1), e2=(0, 0.1))
    text = (
        ranges + layer(cracks=[{"strike": "s1", "density": "e1"}, {"strike": "s2", "density": "e2"}]) + SPLITTING_BLOCK
    )
    model = true_model(text, {"s1": 20, "s2": 75, "e1": 0.05, "e2": 0.03})
    estimate = solved(text, splitting=splitting_table(model, TWO_RINGS, seed=1)).estimate
    assert len(estimate.solutions) == 1 and estimate.resolved.all()
    np.testing.assert_allclose(np.sort(estimate.best[:2]), [20, 75], atol=1.5)


def test_mirror_dips_that_delays_along_strike_cannot_part_are_rivals():
    table = table_of(vsp(40, [50, 200], np.arange(300, 700, 80)))
    job = solved(CRACKED + 'use = "delays"', splitting=without(table, "fast_azimuth_deg"))
    np.testing.assert_allclose(sorted(each.best[1] for each in job.estimate.solutions), [70, 110], atol=4)
    np.testing.assert_allclose([each.weight for each in job.estimate.solutions], 0.5, atol=0.12)
    assert not job.estimate.resolved[1] and warned(job, "2 separate solutions")


def test_the_misfit_is_continuous_where_the_waves_swap_rank():
    geometry = vsp(130, 120, 600)
    job, (block,) = loaded(CRACKED, splitting=table_of(geometry, seed=None))
    models = job.template.build([[40, dip, 0.05] for dip in np.arange(60, 80, 0.02)])
    azimuths, _ = block.observations.predict(models)
    assert np.ptp(azimuths) > 89
    assert np.abs(np.diff(np.linalg.norm(block.observations.residuals(models), axis=1))).max() < 0.2


def test_polarizations_alone_give_the_orientation_but_not_the_density():
    job = solved(CRACKED + 'use = "polarizations"', splitting=without(table_of(), "delay_ms", "delay_error_ms"))
    assert job.estimate.resolved.tolist() == [True, True, False] and warned(job, "Not resolved")
    assert_holds(job.estimate, TRUTH)


def test_delays_counted_from_a_reference_depth_in_a_deviated_well():
    straight = vsp([10, 130, 250], 150, np.arange(400, 701, 50))
    drift = np.outer(straight.receivers[:, 2] - 400, [0.3, 0, 0])
    table = table_of(Geometry(straight.sources, straight.receivers + drift), seed=None)
    table["delay_ms"] -= np.repeat(table["delay_ms"][::7], 7)
    estimate = solved(CRACKED + "reference_depth = 400", splitting=table).estimate
    np.testing.assert_allclose(estimate.best, list(TRUTH.values()), rtol=1e-4)


@pytest.mark.parametrize("fill", ["dry", "water"])
def test_the_fill_is_found_among_its_choices(fill):
    text = CRACKED.replace("[unknowns]", '[unknowns]\nfluid = { choices = ["dry", "water"] }')
    text = text.replace("'fracturing'", "'fracturing', fill = 'fluid'")
    table = splitting_table(true_model(text, TRUTH | {"fluid": fill == "water"}), RING, seed=1)
    summary = job_findings(solved(text, splitting=table)).summary
    assert summary["unknowns"]["fluid"]["best"] == summary["cracks"][0]["fill"] == fill
    assert summary["unknowns"]["fluid"]["resolved"] and summary["unknowns"]["fluid"]["probabilities"][fill] == 1


def test_an_unknown_on_a_logarithmic_scale():
    text = CRACKED.replace("min = 0, max = 0.12", "min = 0.0001, max = 0.12, log = true")
    for uncertainty in ("posterior", "linear"):
        estimate = solved(text + f'[search]\nuncertainty = "{uncertainty}"', splitting=table_of()).estimate
        assert_holds(estimate, TRUTH)
        assert estimate.high[2] - estimate.low[2] == pytest.approx(3.92 * estimate.deviations[2], rel=0.12)


def test_doubtful_answers_are_flagged():
    narrow = solved(CRACKED.replace("max = 0.12", "max = 0.04"), splitting=table_of())
    assert warned(narrow, "fracturing lies on its bound (max = 0.04)") and warned(narrow, "Poor fit")
    assert warned(solved(CRACKED, splitting=table_of(fracturing=0.11)), "Hudson")
    assert warned(solved(CRACKED, splitting=table_of(fracturing=1e-5)), "cannot be told from zero")


def test_bad_rows_are_left_out_and_wild_ones_listed():
    table = table_of(TWO_RINGS) | {"quality": np.array(["null", "poor"] + 22 * ["good"])}
    table["delay_ms"][:2] = table["delay_ms"][2] = table["fast_azimuth_deg"][2] = np.nan
    table["delay_ms"][10] += 15
    job = solved(CRACKED, splitting=table)
    assert warned(job, "3 of 24 rows were left out") and warned(job, "were given little weight")
    assert job_findings(job).tables["outliers"]["delay_ms"] == pytest.approx([table["delay_ms"][10]])
    assert_holds(job.estimate, TRUTH)


@pytest.mark.parametrize(
    ("extra", "edit", "message"),
    [
        ("reference_dept = 3", {}, "data block 1: .*did you mean 'reference_depth'"),
        ('[search]\nmethod = "annealing"', {}, r"\[search\]: method"),
        ("[search]\npopulation = 1000000", {}, "population"),
        ('[[data]]\nkind = "spliting"', {}, "data block 2: .*did you mean 'splitting'"),
        ("", {"delay_error_ms": np.zeros(12)}, "line 2.*above zero"),
        ("", {"quality": np.full(12, "null")}, "no row can be used"),
        ("", {"quality": np.full(12, "fine")}, "'fine' is not a quality"),
    ],
)
def test_bad_input_is_refused(extra, edit, message):
    with pytest.raises(InputError, match=message):
        loaded(CRACKED + extra, splitting=table_of() | edit)


@pytest.mark.slow
def test_dipping_cracks_in_thin_layers_are_recovered():
    ranges = unknowns(**ORIENTATION, fracturing=(0, 0.12), epsilon=(0, 0.3), gamma=(0, 0.3))
    text = ranges + layer(cracks=[cracks()], epsilon="epsilon", gamma="gamma", delta=0.03) + SPLITTING_BLOCK
    truth = {"strike": 60, "dip": 70, "fracturing": 0.06, "epsilon": 0.12, "gamma": 0.1}
    estimate = solved(text, splitting=splitting_table(true_model(text, truth), TWO_RINGS, seed=1)).estimate
    assert_holds(estimate, truth)
    assert np.all(estimate.high - estimate.low < [2, 2, 0.005, 0.03, 0.05])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_an_orthorhombic_fit_is_no_worse_than_the_hexagonal_one_within_it(seed):
    search = '[search]\nuncertainty = "linear"'
    axis, anisotropy = {"azimuth": "azimuth", "tilt": "tilt"}, (-0.2, 0.3)
    angles = {"azimuth": (0, 180), "tilt": (45, 135)}
    thomsen = ("epsilon", "delta", "gamma")
    hexagonal = unknowns(**angles, **dict.fromkeys(thomsen, anisotropy)) + layer(
        axis=axis, **{key: key for key in thomsen}
    )
    keys = ("epsilon1", "epsilon2", "delta1", "delta2", "delta3", "gamma1", "gamma2")
    orthorhombic = unknowns(**angles, **dict.fromkeys(keys, anisotropy)) + layer(
        axis=axis, tsvankin={key: key for key in keys}
    )
    table = splitting_table(true_model(surveys.AZIMUTHAL, surveys.AZIMUTHAL_TRUTH), RING, seed=seed)
    inner, outer = (
        solved(text + SPLITTING_BLOCK + search, seed, splitting=table).estimate for text in (hexagonal, orthorhombic)
    )
    assert outer.misfit <= inner.misfit < 1.5
