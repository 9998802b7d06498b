"""Mesdag's (2016) feasibility study: model, synthesise, invert and fit, then compare with what was put in."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

from birefringe.angles import axis_difference, wrap_axis
from birefringe.arrays import Array, Table
from birefringe.avo.branch import Branch, CrackModel, Inverted, from_cracks
from birefringe.avo.harmonics import Harmonics, Sectors, Significance, fit_harmonics
from birefringe.avo.listing import table_of_rows
from birefringe.avo.prestack import DAMPING, INVERTED, Inversion, check_incidences, low_frequencies, to_unknowns
from birefringe.avo.pseudo import Averages, expected_harmonics
from birefringe.avo.rock import Rock
from birefringe.avo.scenario import STEPS, Column, CrackedInterval, Sampling, Scenario, check_scenario, patch
from birefringe.avo.strikes import MOST_FLIPPED, interval_strikes, low_cut_warnings
from birefringe.avo.synthetics import Acquisition, add_noise, angle_stacks
from birefringe.avo.wavelet import Wavelet
from birefringe.execution import SERIAL, Context
from birefringe.findings import Findings
from birefringe.schema import Schema

FITTED = ("vp_vs", "density")
USUAL_NOISE = 0.05
GOOD_STRIKE_DEG = 5.0
FEWEST_SIGNIFICANT = 0.15
NEARLY_CRITICAL = 0.93  # the sine of the angle of refraction


class StudyOptions(Schema):
    wavelet: Wavelet
    acquisition: Acquisition = Field(default_factory=lambda: Acquisition(noise=USUAL_NOISE))
    sampling: Sampling = Field(default_factory=Sampling)

    @property
    def damping(self) -> float:
        return max(self.acquisition.noise, DAMPING)


@dataclass(frozen=True, eq=False)
class _Survey:
    """The notional survey, as every task needs it."""

    options: StudyOptions
    dt: float
    columns: Rock  # one for each step of crack density
    steps: Array  # of each trace
    stacks: Array  # of the columns
    sectors: Sectors
    inversion: Inversion
    background: Array


def study(log: Column, scenario: Scenario, where: str, options: StudyOptions, context: Context = SERIAL) -> Findings:
    """Whether a survey would find the scenario's fractures. ``where`` names the scenario in messages."""
    warnings = list(check_scenario(scenario, log, where))
    column = log.in_time(options.sampling.dt)
    survey = _shoot(column, scenario, options, where)
    grid, lines = options.sampling.grid, []
    for line in context.executor.map(_invert_line, survey, range(grid)):
        lines.append(line)
        context.monitor.progress("inverting and fitting", len(lines), grid)
        context.monitor.count("traces", grid * survey.stacks[..., 0, 0].size)

    outcomes = [_Outcome(survey, column, interval, lines) for interval in scenario.cracks]
    rows = [outcome.summary() for outcome in outcomes]
    warnings += survey.sectors.warnings()
    for outcome, row in zip(outcomes, rows, strict=True):
        warnings += outcome.warnings(row)
    summary = {
        "intervals": rows,
        "wavelet_low_cut_hz": options.wavelet.low_cut(survey.dt),
        "low_cut_hz": survey.inversion.low_cut,
        "noise": options.acquisition.noise,
        "seed": options.acquisition.seed,
    }
    tables = {"intervals": table_of_rows(rows), **outcomes[0].tables()}
    return Findings(summary, tables, tuple(dict.fromkeys(warnings)), outcomes[0].arrays())


def _shoot(column: Column, scenario: Scenario, options: StudyOptions, where: str) -> _Survey:
    acquisition, dt = options.acquisition, options.sampling.dt
    sectors = Sectors(acquisition.azimuths, "azimuths")
    check_incidences(acquisition.incidences, "incidences")
    columns, steps = patch(column, scenario, options.sampling.grid, where)
    averages = Averages.of(column.host[column.inside(scenario.cracks[0])])
    stacks = angle_stacks(columns, dt, options.wavelet, acquisition, averages)
    wavelets = [options.wavelet] * len(acquisition.incidences)
    inversion = Inversion(acquisition.incidences, wavelets, len(column.depth), dt, averages.k, options.damping)
    background = low_frequencies(to_unknowns(column.host)[:, None], dt, inversion.low_cut)
    return _Survey(options, dt, columns, steps, stacks, sectors, inversion, background)


def _invert_line(survey: _Survey, line: int) -> dict[str, Harmonics]:
    options, grid = survey.options, survey.options.sampling.grid
    steps = survey.steps[line * grid : (line + 1) * grid]
    stacks = survey.stacks[:, :, steps]
    add_noise(stacks, survey.columns[steps], survey.dt, options.wavelet, options.acquisition, line * grid)
    stacks -= survey.inversion.predict(survey.background)
    inverted = np.stack([survey.inversion.solve(sector, survey.background) for sector in stacks], axis=1)
    return {
        name: fit_harmonics(inverted[INVERTED.index(name)], survey.sectors, survey.dt, Significance())
        for name in FITTED
    }


class _Outcome:
    """What came back for one interval, on the branch that its own cracks dictate."""

    def __init__(
        self, survey: _Survey, column: Column, interval: CrackedInterval, lines: list[dict[str, Harmonics]]
    ) -> None:
        self.survey, self.column, self.interval = survey, column, interval
        self.inside = column.inside(interval)
        self.well = len(lines) // 2 * (len(lines) + 1)
        self.branch = self._branch()
        name = self.branch.property
        self.found = self.branch.apply(Harmonics.concatenate([line[name] for line in lines]))
        theory = np.stack(
            [expected_harmonics(survey.columns, each, Averages(survey.inversion.k))[1] for each in INVERTED]
        )
        self.expected = theory[INVERTED.index(name)]
        # Each harmonic as seen along this interval's true axis, so that a flip of 90° reads as a change of sign.
        axis = interval.strike + 90
        along = theory * np.cos(2 * np.radians(survey.columns.axis_azimuth - axis))
        self.band_limited = survey.inversion.band_limited(along)[INVERTED.index(name)]
        self.recovered = self.found.b1 * np.cos(2 * np.radians(self.found.phase - axis))
        self.map, _ = interval_strikes(self.found, self.inside)
        self.full = survey.steps == STEPS
        self.tally = interval_strikes(self.found, self.inside & self.full[:, None])[1]

    def _branch(self) -> Branch:
        host, interval = self.column.host[self.inside], self.interval
        speeds = float(host.vp.mean()), float(host.vs.mean()), float(host.density.mean())
        cracks = CrackModel(
            fill=interval.fill, aspect_ratio=interval.aspect_ratio, density=interval.density, host=speeds
        )
        options = self.survey.options
        return from_cracks(cracks, FITTED, Inverted([max(options.acquisition.incidences)], [options.damping]))

    def summary(self) -> dict[str, Any]:
        """Over the traces that have the scenario's full crack density."""
        found, truth = self.tally.summary(Significance()), float(wrap_axis(self.interval.strike))
        trace = self.branch.sign * self.recovered[self.full].mean(axis=0)
        reach = np.ones(2 * min(round(1 / (self.survey.inversion.low_cut * self.survey.dt)), len(trace) // 2 - 1) + 1)
        beside = (np.convolve(self.inside, reach, "same") > 0) & ~self.survey.columns[STEPS].anisotropic
        strikes = self.found.strike_azimuth[self.full][:, self.inside]
        flipped = int(np.sum(np.abs(axis_difference(strikes, truth)) > 45))
        miss = None if found["strike_deg"] is None else float(axis_difference(found["strike_deg"], truth))
        return {
            "top_m": self.interval.top,
            "bottom_m": self.interval.bottom,
            "thickness_ms": 1e3 * self.survey.dt * int(self.inside.sum()),
            "property": self.branch.property,
            "branch": self.branch.reason,
            "true_strike_deg": truth,
            "strike_deg": found["strike_deg"],
            "strike_miss_deg": miss,
            "expected_b1": float(self.expected[STEPS, self.inside].mean()),
            "band_limited_b1": float(self.band_limited[STEPS, self.inside].mean()),
            "recovered_b1": float(self.branch.sign * trace[self.inside].mean()),
            "significant_fraction": found["significant_fraction"],
            "flipped_fraction": flipped / max(self.tally.significant, 1),
            "side_lobe_ratio": float(np.max(-trace[beside], initial=0) / max(np.abs(trace[self.inside]).max(), 1e-12)),
        }

    def warnings(self, row: dict[str, Any]) -> list[str]:
        place = f"{self.interval.top:g} to {self.interval.bottom:g} m"
        warnings = low_cut_warnings(self.survey.inversion.low_cut, row["thickness_ms"] / 1e3)
        warnings += self.branch.warnings(self.tally.rose)
        if row["flipped_fraction"] > MOST_FLIPPED:
            warnings.append(f"At {place}, {row['flipped_fraction']:.0%} of the azimuths are flipped by 90°.")
        if row["side_lobe_ratio"] > 1 and row["strike_deg"] is not None:
            warnings.append(
                f"The side lobes beside {place}, where the azimuth flips by 90°, are stronger than the interval "
                "itself. It can be read only between known horizons."
            )
        if row["strike_deg"] is None:
            warnings.append(
                f"No strike is recovered at {place}: the anisotropy is lost in the noise or the side lobes."
            )
        elif abs(row["strike_miss_deg"]) > GOOD_STRIKE_DEG:
            warnings.append(f"The strike recovered at {place} is {abs(row['strike_miss_deg']):.0f}° from the true one.")
        elif row["significant_fraction"] < FEWEST_SIGNIFICANT:
            warnings.append(
                f"Only {row['significant_fraction']:.0%} of the samples at {place} stand out from the noise, so the "
                "strike comes from many traces together and a map of it would have gaps."
            )
        speeds = self.survey.columns.vp[STEPS]
        jump = np.max((speeds[1:] / speeds[:-1])[self.inside[1:] | self.inside[:-1]])
        if jump * np.sin(np.radians(self.survey.inversion.incidence.max())) > NEARLY_CRITICAL:
            warnings.append(
                f"The far stack is near the critical angle at {place}, where the linear inversion fails and b1 can "
                "be far off; use smaller angles."
            )
        return warnings

    def tables(self) -> dict[str, Table]:
        steps, grid = self.survey.steps, self.survey.options.sampling.grid
        density = self.interval.density * steps / STEPS
        miss = np.abs(axis_difference(self.map["strike_deg"], self.interval.strike))
        groups = [steps == step for step in np.unique(steps)]
        detection = {
            "crack_density": np.array([density[group][0] for group in groups]),
            "traces": np.array([group.sum() for group in groups]),
            "with_strike_fraction": np.array([np.isfinite(miss[group]).mean() for group in groups]),
            "within_5_deg_fraction": np.array([np.mean(miss[group] <= GOOD_STRIKE_DEG) for group in groups]),
        }
        inline, crossline = np.divmod(np.arange(len(steps)), grid)
        expected = self.expected[:, self.inside].mean(axis=1)[steps]
        place = {"inline": inline + 1, "crossline": crossline + 1, "crack_density": density, "expected_b1": expected}
        well = {
            "time_ms": 1e3 * self.survey.dt * np.arange(len(self.inside)),
            "depth_m": self.column.depth,
            "vp_m_s": self.column.host.vp,
            "vs_m_s": self.column.host.vs,
            "density_kg_m3": self.column.host.density,
            "expected_b1": self.expected[STEPS],
            "band_limited_b1": self.band_limited[STEPS],
            "recovered_b1": self.recovered[self.well],
            "strike_deg": self.found.strike_azimuth[self.well],
        }
        return {"detection": detection, "map": place | self.map, "well": well}

    def arrays(self) -> dict[str, Array]:
        """The line through the well, and the well's stacks."""
        survey, grid = self.survey, self.survey.options.sampling.grid
        line = slice(grid // 2 * grid, (grid // 2 + 1) * grid)
        columns = survey.columns[survey.steps[line]]
        return {
            "expected_b1": self.expected[survey.steps[line]],
            "band_limited_b1": self.band_limited[survey.steps[line]],
            "recovered_b1": self.recovered[line],
            "expected_strike": np.where(columns.anisotropic, wrap_axis(columns.axis_azimuth + 90), np.nan),
            "recovered_strike": self.found.strike_azimuth[line],
            "inside": self.inside,
            "stacks": survey.stacks[:, :, STEPS],
            "incidences": survey.inversion.incidence,
        }
