"""Well logs in LAS 1.2 and 2.0, parsed by lasio, and their sonic and density curves in the product's units."""

import io
import logging
import re
from array import array
from dataclasses import dataclass
from typing import Any

import numpy as np

from birefringe import limits
from birefringe.arrays import Array
from birefringe.errors import InputError
from birefringe.formats import units
from birefringe.formats.foreign import foreign_parser
from birefringe.formats.source import MemorySource, Source
from birefringe.formats.text import decode_text

# lasio logs what is checked here and reported as an error.
logging.getLogger("lasio").addHandler(logging.NullHandler())

_NAMES = {
    "vp": ("VP", "DTCO", "DTC", "DT", "DTP", "DT4P", "AC", "DTLF", "DTLN", "PVEL", "VELP", "P_VEL", "SONIC"),
    "vs": ("VS", "DTSM", "DTS", "DTSH", "DT4S", "ACS", "DT2", "DT1", "SVEL", "VELS", "S_VEL"),
    "density": ("RHOB", "RHOZ", "DEN", "DENS", "ZDEN", "RHO", "DENSITY", "DLDN"),
}
# What a rock in a borehole can be, in m/s and kg/m³.
POSSIBLE = {"vp": (300.0, 9000.0), "vs": (50.0, 5500.0), "density": (800.0, 6000.0)}
_DEPTH_UNITS = units.LENGTH | {"1in": 0.00254, "0_1in": 0.00254, "0_1_in": 0.00254, "in": 0.0254}


@dataclass(frozen=True, eq=False)
class Curve:
    unit: str
    values: Array  # NaN where null


@dataclass(frozen=True, eq=False)
class Log:
    """Curves as the file has them, by upper-case name. The first is the depth."""

    name: str
    curves: dict[str, Curve]

    def depth(self) -> Array:
        """Measured depths in metres, in the file's order."""
        name, curve = next(iter(self.curves.items()))
        factor = _DEPTH_UNITS.get(units.snake_case(curve.unit))
        if factor is None:
            raise InputError(f"{self.name}: its first curve, {name}, is in '{curve.unit}'; it must be depth in M or FT")
        steps = np.diff(curve.values)
        if not (np.abs(curve.values) * factor < 1e5).all() or ((steps > 0).any() and (steps < 0).any()):
            raise InputError(f"{self.name}: {name} holds nulls or does not run one way; export a single pass")
        return curve.values * factor

    def find(self, quantity: str) -> str | None:
        """The curve that holds ``vp``, ``vs`` or ``density``, going by the usual names."""
        filled = [name for name, curve in self.curves.items() if np.isfinite(curve.values).any()]
        for usual in _NAMES[quantity]:
            found = [name for name in filled if name.partition(":")[0] == usual]
            if len(found) > 1:
                raise InputError(f"{self.name}: has curves {' and '.join(found)}; choose one with --{quantity}")
            if found:
                return found[0]
        return None

    def quantity(self, quantity: str, choice: str) -> Array:
        """The curve ``NAME`` or ``NAME:UNIT`` in m/s or kg/m³. Nulls are NaN; impossible values are left in."""
        name, unit = choice.upper(), ""
        if name not in self.curves:
            name, _, unit = name.rpartition(":")
        if name not in self.curves:
            raise InputError(f"{self.name}: has no curve '{choice}'; choose from {', '.join(self.curves)}")
        unit = unit or self.curves[name].unit
        values = _convert(self.curves[name].values, units.snake_case(unit), quantity)
        remedy = f"give the unit with --{quantity} {name}:UNIT"
        if values is None:
            known = "G/CC or KG/M3" if quantity == "density" else "US/FT, US/M, M/S, KM/S or FT/S"
            raise InputError(f"{self.name}: the unit '{unit}' of {name} is not known; {remedy}, such as {known}")
        if not (given := values[values > 0]).size:
            raise InputError(f"{self.name}: {name} holds no values above zero; choose another curve with --{quantity}")
        low, high = POSSIBLE[quantity]
        if not low <= (typical := np.median(given)) <= high:
            raise InputError(
                f"{self.name}: {name}, read in {unit}, gives a typical {quantity} of {typical:.4g} "
                f"{'kg/m³' if quantity == 'density' else 'm/s'}. Is it in another unit? If so, {remedy}"
            )
        return values


def _convert(values: Array, unit: str, quantity: str) -> Array | None:
    with np.errstate(all="ignore"):
        if quantity != "density" and unit in units.SLOWNESS:
            return np.where(values == 0, 0.0, 1 / (values * units.SLOWNESS[unit]))
        factor = (units.DENSITY if quantity == "density" else units.VELOCITY).get(unit)
        return None if factor is None else values * factor


def is_log(source: Source) -> bool:
    try:
        opening = decode_text(MemorySource(source.name, source.read(0, 16384)))
    except InputError:
        return False
    return bool(re.match(r"(\s*#.*\n)*\s*~[VvWw]", opening))


def read_log(source: Source) -> Log:
    """Every curve of a LAS file, wrapped or not."""
    text = decode_text(source)
    if not (data := re.search(r"^[ \t]*~A.*\n", text, re.MULTILINE | re.IGNORECASE)):
        raise InputError(f"{source.name}: has no ~A section of data, so is truncated or not LAS 1.2 or 2.0; check it")
    header = _parse_header(text[: data.start()], source.name)
    limits.check(len(header.curves), limits.MAX_TABLE_COLUMNS, "curves", source.name, "export fewer")
    limits.check(text.count("\n"), limits.MAX_TABLE_ROWS, "lines", source.name, "export a shorter interval")
    wrapped = str(header.version.get("WRAP").value).upper() == "YES"
    first_line = text.count("\n", 0, data.end()) + 1
    values = _read_values(text[data.end() :], len(header.curves), wrapped, source.name, first_line)
    stated = header.well.get("NULL").value
    nulls = [-999.25, float(stated)] if isinstance(stated, int | float | np.number) else [-999.25]
    values[np.isin(values, nulls) | np.isinf(values)] = np.nan
    curves = {curve.mnemonic.upper(): Curve(curve.unit, values[:, at]) for at, curve in enumerate(header.curves)}
    depth = header.curves[0]
    curves[depth.mnemonic.upper()] = Curve(depth.unit or header.well.get("STRT").unit, values[:, 0])
    return Log(source.name, curves)


def _parse_header(text: str, name: str) -> Any:
    import lasio

    limits.check(len(text), 2**20, "characters of header", name, "export it with fewer parameters")
    # lasio knows a section only by its capital letter.
    text = re.sub(r"(?m)^[ \t]*~[a-z]", lambda opening: opening.group().upper(), text)
    with foreign_parser(f"{name}: has a damaged LAS header; export it again as LAS 2.0"):
        # A stream, because lasio takes a string for a path or an address.
        header = lasio.read(io.StringIO(text), ignore_data=True, ignore_header_errors=True)
    if str(header.version.get("VERS").value).startswith("3"):
        raise InputError(f"{name}: is LAS 3, which cannot be read; export it as LAS 2.0")
    if not header.curves:
        raise InputError(f"{name}: lists no curves in a ~C section; export it again as LAS 2.0")
    return header


def _read_values(text: str, curves: int, wrapped: bool, name: str, first_line: int) -> Array:
    """(rows, curves). lasio would refill a short row from the next one, moving values between curves in silence."""
    values = array("d")
    for number, line in enumerate(text.partition("~")[0].split("\n"), first_line):
        # Fixed-width columns run together where a negative number fills its width.
        cells = re.sub(r"(?<=\d)-(?=\d+[.,])", " -", line.partition("#")[0]).split()
        room = curves - len(values) % curves
        if cells and (len(cells) > room if wrapped else len(cells) != curves):
            raise InputError(
                f"{name}, line {number}: has {len(cells)} values where {room} are due for its {curves} curves, so the "
                "file is truncated or damaged; correct the line, or the WRAP setting"
            )
        values.extend(map(_value, cells))
    if not values or len(values) % curves:
        raise InputError(f"{name}: is truncated: its data end {'within a row' if values else 'at once'}; copy it again")
    return np.array(values).reshape(-1, curves)


def _value(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return np.nan
