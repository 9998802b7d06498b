"""A reflector's anisotropy from the ratio of its slow to its fast shear reflection in a zero-offset VSP.

Reflection coefficients are those of displacement at normal incidence, (Z1 − Z2)/(Z1 + Z2), and percent anisotropy
is 100 (V fast − V slow)/V fast.
"""

from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from birefringe.angles import axis_difference, wrap_axis
from birefringe.arrays import Array, Table
from birefringe.avo.shear_sections import Levels, Sections, make_sections, read_levels
from birefringe.errors import InputError
from birefringe.findings import Findings
from birefringe.processing.separation import FEWEST_LEVELS
from birefringe.schema import Schema
from birefringe.survey.gather import Survey

SIGNIFICANT = 3.0  # standard errors
MOST_DISTORTION = 0.3  # of the reflected pulse, by amplitude; separating the wavefields causes about half of this
# The least error of a ratio, from what the separation of the wavefields leaves behind.
SEPARATION_ERROR = 0.003
ShearSpeed = Annotated[float, Field(ge=20, le=10_000)]
Density = Annotated[float, Field(ge=500, le=10_000)]


class Layer(NamedTuple):
    vs: ShearSpeed  # of the fast wave, m/s
    density: Density  # kg/m³


class ShearOptions(Schema):
    """Depths and lengths in metres, azimuths in degrees, frequencies in Hz."""

    reflector_depth: float = Field(gt=0)
    above: Layer | None = None
    below: Layer | None = None
    thickness: float | None = Field(default=None, gt=0)  # of the reflecting layer, if it is known
    span: float = Field(default=300.0, gt=0)  # how far above the reflector levels are used
    fast_azimuth: float | None = Field(default=None, ge=-360, le=360)
    band: tuple[float, float] | None = None
    separate: Literal["median", "fk"] = "median"

    @model_validator(mode="after")
    def _a_contrast(self) -> Self:
        if (self.above is None) != (self.below is None):
            raise ValueError("give the rock both above and below the reflector, or neither")
        if self.above and self.below and abs(shear_reflection(self.above, self.below)) < 1e-3:
            raise ValueError("the rocks above and below have the same impedance, so the fast wave is not reflected")
        return self


def shear_reflection(above: Layer, below: Layer, anisotropy: ArrayLike = 0.0, anisotropy_above: float = 0.0) -> Array:
    """The slow wave's coefficient for these percent anisotropies; with none, the fast wave's."""
    upper = above.vs * above.density * (1 - anisotropy_above / 100)
    lower = below.vs * below.density * (1 - np.asarray(anisotropy) / 100)
    return (upper - lower) / (upper + lower)


def amplitude_ratio(above: Layer, below: Layer, anisotropy: ArrayLike, anisotropy_above: float = 0.0) -> Array:
    """Slow over fast reflected amplitude, for a thick reflector of this percent ``anisotropy``."""
    return shear_reflection(above, below, anisotropy, anisotropy_above) / shear_reflection(above, below)


def reflector_anisotropy(above: Layer, below: Layer, ratio: ArrayLike, anisotropy_above: float = 0.0) -> Array:
    """The inverse of ``amplitude_ratio``."""
    slow = np.multiply(ratio, shear_reflection(above, below))
    impedance = above.vs * above.density * (1 - anisotropy_above / 100) * (1 - slow) / (1 + slow)
    return 100 * (1 - impedance / (below.vs * below.density))


def reflected_polarization(incident: ArrayLike, strike: float, ratio: float) -> Array:
    """The azimuth of a shear wave after reflection: tan ψ′ = ratio · tan ψ, with ψ from the strike."""
    angle = np.radians(np.subtract(incident, strike))
    return wrap_axis(strike + np.degrees(np.arctan2(ratio * np.sin(angle), np.cos(angle))))


def measure_shear_amplitudes(survey: Survey, options: ShearOptions) -> Findings:
    """The amplitude ratio with its error, and the anisotropy where the rocks are given. Layers must be flat."""
    depth = options.reflector_depth
    levels = read_levels(survey, depth - options.span, depth, options.band)
    if options.separate == "fk" and np.ptp(np.diff(levels.depths)) > 0.2 * np.median(np.diff(levels.depths)):
        raise InputError(f"{survey.name}: the f-k filter needs evenly spaced levels; separate by median instead")
    angle, origin = _fast_angle(levels, options, survey.name)
    sections = make_sections(levels, angle, depth, options.separate)
    ratio = _Ratio(levels, sections, depth, survey.name)
    strike = float(wrap_axis(levels.inline_azimuth + angle))
    anisotropic = ratio.clear and abs(1 - ratio.value) > SIGNIFICANT * ratio.error
    summary: dict[str, Any] = {
        "ratio": ratio.value,
        "ratio_error": ratio.error,
        "ratio_scatter": ratio.scatter,
        "dimming_percent": 100 * (1 - ratio.value),
        **_anisotropy(options, ratio, sections),
        "fast_azimuth_deg": strike if anisotropic or origin != "reflection" else None,
        "fast_azimuth_from": origin,
        "fast_coefficient": ratio.fast_coefficient,
        "pulse_distortion": ratio.distortion,
        "levels": int(ratio.used.sum()),
    }
    warnings = [*levels.warnings, *_doubts(options, levels, ratio, angle)]
    tables = {"levels": ratio.table(), "polarization": _polarizations(levels, sections, ratio, strike)}
    arrays = {
        "sections": sections.upgoing,
        "times_ms": 1e3 * levels.dt * (np.arange(sections.upgoing.shape[-1]) - sections.reflection_time),
    }
    if options.above and options.below:
        arrays["trial_anisotropy"] = np.linspace(-5, 20, 101)
        trials = arrays["trial_anisotropy"], summary["anisotropy_above_percent"]
        arrays["trial_ratio"] = amplitude_ratio(options.above, options.below, *trials)
    return Findings(summary, tables, tuple(dict.fromkeys(warnings)), arrays)


def _fast_angle(levels: Levels, options: ShearOptions, name: str) -> tuple[float, str]:
    """Degrees from in-line, and what gave them."""
    if options.fast_azimuth is not None:
        return options.fast_azimuth - levels.inline_azimuth, "stated"
    if levels.fast_angle is not None:
        return levels.fast_angle, "direct wave"
    if len(levels.sources) < 2:
        raise InputError(f"{name}: has one source, and its direct wave is not split; give --fast-azimuth")
    sections = make_sections(levels, 0.0, options.reflector_depth, options.separate)
    matrix = np.linalg.solve(sections.direct.sum(axis=0), sections.reflected.sum(axis=0))
    # The faster wave meets the higher impedance, so its coefficient is the lower, whatever their signs.
    lowest = np.linalg.eigh(matrix + matrix.T)[1][:, 0]
    return float(np.degrees(np.arctan2(lowest[1], lowest[0]))), "reflection"


class _Ratio:
    """Reflected over direct amplitude for each mode at each level, and the ratio of their means."""

    def __init__(self, levels: Levels, sections: Sections, depth: float, name: str) -> None:
        self.depths, energy = levels.depths, np.sum(sections.direct**2, axis=1)
        if energy.mean(axis=0).min() < 0.03 * energy.mean(axis=0).max():
            raise InputError(f"{name}: its one source lies along an axis and so excites one mode; two are needed")
        self.fast, self.slow = (np.sum(sections.reflected * sections.direct, axis=1) / energy).T
        slowness = np.polyfit(self.depths[-FEWEST_LEVELS:], sections.times[-FEWEST_LEVELS:], 1)[0]
        # Close above the reflector, the reflection overlaps the direct wave.
        self.used = 2 * (depth - self.depths) * slowness > 1.2 * levels.period
        if self.used.sum() < 3:
            raise InputError(
                f"{name}: under 3 levels are far enough above the reflector to see it apart; widen the span"
            )
        spreading = (2 * depth - self.depths - levels.source_depth) / (self.depths - levels.source_depth)
        fast, slow = self.fast[self.used], self.slow[self.used]
        # The filter across levels makes neighbours alike.
        root = np.sqrt(max(len(fast) / FEWEST_LEVELS, 1))
        self.value = float(slow.mean() / fast.mean())
        self.scatter = float(np.std(slow - self.value * fast, ddof=1) / abs(fast.mean()))
        self.error = float(np.hypot(self.scatter / root, SEPARATION_ERROR))
        coefficients = fast * spreading[self.used]
        self.fast_coefficient = float(coefficients.mean())
        self.clear = abs(self.fast_coefficient) > SIGNIFICANT * np.std(coefficients, ddof=1) / root
        # The upper and the lower levels share the distortion but not the noise.
        upper, lower = (half.mean(axis=0) for half in np.array_split(sections.remainder[self.used], 2))
        self.distortion = float(np.sqrt(max(np.sum(upper * lower), 0)) / np.hypot(fast.mean(), slow.mean()))

    def table(self) -> Table:
        return {
            "depth_m": self.depths,
            "fast_amplitude": self.fast,
            "slow_amplitude": self.slow,
            "ratio": self.slow / self.fast,
            "used": self.used,
        }


def _anisotropy(options: ShearOptions, ratio: _Ratio, sections: Sections) -> dict[str, float | None]:
    # The delay grows by this share of the travel time in the rock that the levels span.
    growth = float(np.polyfit(sections.times, sections.delay, 1)[0])
    upper = 100 * growth / (1 + growth)
    best = error = None
    if options.above and options.below and ratio.clear:
        ratios = ratio.value + ratio.error * np.array([0, -1, 1])
        found = reflector_anisotropy(options.above, options.below, ratios, upper)
        best, error = float(found[0]), float(abs(found[2] - found[1]) / 2)
    return {"anisotropy_percent": best, "anisotropy_error_percent": error, "anisotropy_above_percent": upper}


def _polarizations(levels: Levels, sections: Sections, ratio: _Ratio, strike: float) -> Table:
    """For each source, with any delay between the modes taken out."""
    incident, reflected = (
        wrap_axis(strike + np.degrees(np.arctan2(*amplitudes[ratio.used].sum(axis=0).T[::-1])))
        for amplitudes in (sections.direct, sections.reflected)
    )
    return {
        "source_azimuth_deg": wrap_axis(levels.inline_azimuth + levels.sources),
        "incident_deg": incident,
        "reflected_deg": reflected,
        "change_deg": axis_difference(reflected, incident),
        "predicted_change_deg": axis_difference(reflected_polarization(incident, strike, ratio.value), incident),
    }


def _doubts(options: ShearOptions, levels: Levels, ratio: _Ratio, angle: float) -> list[str]:
    if not ratio.clear:
        return [
            "No fast reflection stands out from the noise at this depth, so the ratio means nothing; check the depth."
        ]
    doubts, thin = [], "A ratio other than 1 still shows anisotropy, but does not measure it."
    if options.fast_azimuth is None and levels.fast_angle is None:
        thin += " The fast azimuth came from the reflection, and may be 90° off."
    if levels.fast_angle is not None and abs(axis_difference(angle, levels.fast_angle)) > 15:
        direct = wrap_axis(levels.inline_azimuth + levels.fast_angle)
        doubts.append(
            f"The direct wave's fast azimuth is {direct:.0f}°, not the one given, so the sections are not pure."
        )
    if ratio.distortion > MOST_DISTORTION:
        doubts.append(f"The reflection is not shaped like the direct pulse, as where thin beds interfere. {thin}")
    if options.above and options.below:
        if options.thickness and 2 * options.thickness / options.below.vs < 1.2 * levels.period * levels.dt:
            doubts.append(f"The layer is too thin for its top and base to reflect apart. {thin}")
        expected = float(shear_reflection(options.above, options.below))
        if not 0.5 < ratio.fast_coefficient / expected < 1.5:
            doubts.append(
                f"The fast reflection coefficient is about {ratio.fast_coefficient:.3f}, but the rocks given make it "
                f"{expected:.3f}, so the anisotropy is doubtful; check them and the reflector's depth."
            )
    return doubts
