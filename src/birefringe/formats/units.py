"""Units as they are spelt in column names and logs, and the question to ask when a value looks to be in another."""

import math
import re
import unicodedata

import numpy as np
from numpy.typing import ArrayLike

from birefringe.errors import InputError

FOOT = 0.3048
US_SURVEY_FOOT = 1200 / 3937


def _spellings(factors: dict[str, float]) -> dict[str, float]:
    return {spelling: factor for spellings, factor in factors.items() for spelling in spellings.split()}


def _ratios(above: dict[str, float], below: dict[str, float]) -> dict[str, float]:
    return {f"{top}_{bottom}": above[top] / below[bottom] for top in above for bottom in below}


LENGTH = _spellings({"m metre metres meter meters": 1, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft f feet foot": FOOT})
LENGTH |= _spellings({"usft ftus": US_SURVEY_FOOT, "kft": 1e3 * FOOT})
TIME = _spellings({"s sec secs second seconds": 1, "ms msec millisecond milliseconds": 1e-3, "ns": 1e-9})
TIME |= _spellings({"us usec microsecond microseconds": 1e-6})
VELOCITY = _ratios(LENGTH, TIME) | {"mps": 1, "fps": FOOT}
SLOWNESS = _ratios(TIME, LENGTH) | {"uspf": 1e-6 / FOOT, "uspm": 1e-6}
DENSITY = _spellings({"kg_m3 k_m3 kgm3": 1, "g_cm3 g_cc g_c3 gm_cc gr_cc gm_cm3 gcc gcm3 t_m3": 1e3})
DENSITY |= {"lb_ft3": 0.45359237 / FOOT**3}
ANGLE = _spellings({"deg degree degrees": 1, "rad radian radians": 180 / math.pi})

# The suffix of a column name, and the factor that takes each spelling to it.
CONVERSIONS: dict[str, dict[str, float]] = {
    "m_s": VELOCITY,
    "kg_m3": DENSITY,
    "m": LENGTH,
    "ms": {spelling: factor / 1e-3 for spelling, factor in TIME.items()},
    "s": TIME,
    "deg": ANGLE,
    "hz": {"hz": 1, "khz": 1e3},
    "gpa": {"gpa": 1, "mpa": 1e-3, "pa": 1e-9},
}

PLAUSIBLE_VELOCITY = (20.0, 25_000.0)  # m/s: from shear waves in sea-floor mud to beyond P waves in diamond
PLAUSIBLE_DENSITY = (50.0, 25_000.0)  # kg/m³: from fresh snow to beyond any metal


def snake_case(label: str) -> str:
    """One spelling for a label and its unit: ``Velocity (km/s)`` becomes ``velocity_km_s``."""
    label = unicodedata.normalize("NFKC", label.replace("º", "°")).lower().replace("μ", "u").replace("°", " deg ")
    words = re.split(r"[\s_\-/.,:#*()\[\]\"'\u200b]+", label.replace("^", ""))
    return "_".join(word for word in words if word and word != "per")


def split_unit(column: str) -> tuple[str, str]:
    """``time_error_ms`` becomes ``time_error`` and ``ms``. The unit is empty for a column that has none."""
    unit = next((unit for unit in CONVERSIONS if column.endswith(f"_{unit}")), "")
    return column.removesuffix(f"_{unit}") if unit else column, unit


def question_velocity(velocity: ArrayLike, where: str) -> None:
    """Refuse a velocity that no rock has in m/s. Zero passes, as a fluid's shear velocity."""
    _question(velocity, PLAUSIBLE_VELOCITY, f"{where}: a velocity", "m/s", "km/s")


def question_density(density: ArrayLike, where: str) -> None:
    """Refuse a density that no rock has in kg/m³."""
    _question(density, PLAUSIBLE_DENSITY, f"{where}: a density", "kg/m³", "g/cm³")


def _question(values: ArrayLike, plausible: tuple[float, float], subject: str, unit: str, larger_unit: str) -> None:
    values = np.ravel(np.asarray(values, dtype=float))
    low, high = plausible
    if (small := values[(values > 0) & (values < low)]).size:
        raise InputError(
            f"{subject} of {small[0]:g} {unit} is too low. Is it in {larger_unit}? "
            f"The unit here is {unit}, so write {small[0] * 1000:g}"
        )
    if (large := values[values > high]).size:
        raise InputError(f"{subject} of {large[0]:g} {unit} is too high. Is it in another unit? Give it in {unit}")
