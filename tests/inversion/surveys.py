"""Synthetic jobs and their data, for the tests and benchmarks of the inversion."""

from dataclasses import dataclass

import numpy as np

from birefringe.formats.job import parse_job
from birefringe.formats.source import MemorySource
from birefringe.formats.tables import write_csv
from birefringe.inversion.data.observations import ResidualIndex
from birefringe.inversion.solve import load_data, solve_job
from birefringe.rays.trace import trace_rays
from birefringe.survey.geometry import Geometry

SPLITTING_BLOCK = '[[data]]\nkind = "splitting"\nfile = "splitting.csv"\n'
PICKS_BLOCK = '[[data]]\nkind = "traveltimes"\nfile = "picks.csv"\n'
ORIENTATION = {"strike": (0, 180), "dip": (45, 135)}


def unknowns(**ranges):
    lines = (f"{name} = {{ min = {low}, max = {high} }}\n" for name, (low, high) in ranges.items())
    return "[unknowns]\n" + "".join(lines)


def layer(vp=3000, vs=1500, density=2000, cracks=(), **more):
    """A layer in TOML; ``cracks`` is a list of dicts."""

    def pairs(entries):
        return [
            f"{key} = {{ {', '.join(pairs(v))} }}" if isinstance(v, dict) else f"{key} = {v!r}"
            for key, v in entries.items()
        ]

    sets = ", ".join(f"{{ {', '.join(pairs(entries))} }}" for entries in cracks)
    return "\n".join(["[[layers]]", *pairs({"vp": vp, "vs": vs, "density": density} | more), f"cracks = [{sets}]\n"])


def cracks(**changes):
    return {"strike": "strike", "dip": "dip", "density": "fracturing"} | changes


CRACKED = unknowns(**ORIENTATION, fracturing=(0, 0.12)) + layer(cracks=[cracks()]) + SPLITTING_BLOCK


def vsp(azimuths, offsets, depths, well=(0, 0)):
    """Every surface source into every level of a vertical well."""
    azimuth, offset, depth = (
        grid.ravel() for grid in np.meshgrid(np.radians(azimuths), offsets, depths, indexing="ij")
    )
    sources = np.column_stack([offset * np.cos(azimuth), offset * np.sin(azimuth), 0 * depth])
    return Geometry(sources + np.array([*well, 0]), np.column_stack([0 * depth + well[0], 0 * depth + well[1], depth]))


def joined(*geometries):
    return Geometry(
        np.vstack([each.sources for each in geometries]), np.vstack([each.receivers for each in geometries])
    )


RING = vsp(np.arange(0, 360, 30), 250, 600)


def true_model(text, truth):
    return parse_job(text).template.model(truth)


def splitting_table(model, geometry, errors=(3.0, 0.3), seed=None):
    """Exact splitting, with Gaussian noise of the size of its errors (degrees, ms) if there is a seed."""
    rays = trace_rays(model, geometry, waves="shear")
    noise = np.random.default_rng(seed).standard_normal((2, len(geometry))) * (seed is not None)
    return geometry.to_table() | {
        "fast_azimuth_deg": (rays.fast_azimuth + errors[0] * noise[0]) % 180,
        "fast_azimuth_error_deg": np.full(len(geometry), errors[0]),
        "delay_ms": 1e3 * rays.delay + errors[1] * noise[1],
        "delay_error_ms": np.full(len(geometry), errors[1]),
    }


def picks_table(model, geometry, error=0.5, seed=None):
    """P, SV and SH times through layers with a vertical axis, for sources due north of the well."""
    rays = trace_rays(model, geometry)
    across = np.abs(rays.polarization[:, 1:, 1]).argmax(axis=1)
    shear = np.take_along_axis(rays.time[:, 1:], np.column_stack([1 - across, across]), axis=1)
    times = 1e3 * np.column_stack([rays.time[:, 0], shear]).ravel()
    return geometry[np.repeat(np.arange(len(geometry)), 3)].to_table() | {
        "wave": np.tile(["P", "SV", "SH"], len(geometry)),
        "time_ms": times + error * np.random.default_rng(seed).standard_normal(len(times)) * (seed is not None),
        "time_error_ms": np.full(len(times), error),
    }


def loaded(text, name="job.toml", **tables):
    """The job and its data blocks; the table ``picks`` is the file picks.csv."""
    job = parse_job(text, name)
    return job, load_data(job, lambda file: MemorySource(file, write_csv(tables[file.removesuffix(".csv")]).encode()))


def solved(text, seed=0, **tables):
    return solve_job(*loaded(text, **tables), seed)


def without(table, *columns):
    return {name: column for name, column in table.items() if name not in columns}


# Horne (1995, PhD thesis, Edinburgh): the azimuthal VSP of §4.2 with the cracks of table 4.8.
AZIMUTHAL = (
    unknowns(**ORIENTATION, fracturing=(0, 0.12), aspect=(0.0001, 0.13))
    + layer(cracks=[cracks(aspect_ratio="aspect")])
    + SPLITTING_BLOCK
)
AZIMUTHAL_TRUTH = {"strike": 73, "dip": 81, "fracturing": 0.0551, "aspect": 0.0721}
AZIMUTHAL_GEOMETRY = vsp(np.arange(75, 196, 15), 290, np.arange(580, 621, 10))

# His table 5.4: vp, vs, density, thickness and zone of cracks.
_LAYERS = [
    (1120, 290, 2000, 12, 0), (2980, 1420, 2370, 25, 0), (3230, 1820, 2370, 35, 0), (3280, 1860, 2250, 52, 0),
    (4100, 2150, 2490, 50, 0), (3390, 1950, 2490, 138, 0), (3500, 1810, 2470, 52, 1), (4400, 2240, 2560, 20, 1),
    (3680, 2050, 2480, 38, 1), (3680, 2050, 2480, 80, 2), (4310, 2280, 2160, 29, 2), (3730, 2230, 2510, 86, 2),
    (3730, 2230, 2510, 25, 3), (3880, 2070, 2540, 35, 3), (3880, 2070, 2540, 90, 4), (3880, 2070, 2540, 47, 5),
    (4190, 2220, 2640, 40, 5), (4930, 2590, 2640, 1000, 5),
]  # fmt: skip
NEAR_OFFSET = (
    unknowns(**ORIENTATION, **{f"zone{zone}": (0, 0.12) for zone in range(1, 6)})
    + "".join(layer(*rock, [cracks(density=f"zone{zone}")] * (zone > 0), thickness=h) for *rock, h, zone in _LAYERS)
    + SPLITTING_BLOCK
)
NEAR_OFFSET_TRUTH = {"strike": 50, "dip": 72, "zone1": 0.08, "zone2": 0.02, "zone3": 0.03, "zone4": 0.09, "zone5": 0.04}
NEAR_OFFSET_GEOMETRY = joined(vsp(279, 36, np.arange(330, 890, 15)), vsp(122, 65, np.arange(335, 950, 15), (-520, 520)))

_THOMSEN = {"vp": (2000, 5000), "vs": (900, 2600), "epsilon": (-0.1, 0.4), "delta": (-0.2, 0.3), "gamma": (-0.1, 0.4)}
WALKAWAY = (
    unknowns(**{f"{key}{number}": bounds for number in (1, 2) for key, bounds in _THOMSEN.items()})
    + layer(thickness=500, **{key: f"{key}1" for key in _THOMSEN})
    + layer(**{key: f"{key}2" for key in _THOMSEN})
    + PICKS_BLOCK
)


@dataclass(frozen=True, eq=False)
class Formula:
    """Observations whose residuals are a plain function of a ``formula_template``, so the posterior is known."""

    function: object
    count: int
    has_error: bool = True
    name: str = "formula"

    @property
    def index(self):
        return ResidualIndex.one_per_row(["y"] * self.count, self.has_error)

    def residuals(self, models):
        return self.function(np.diff(models.interfaces, prepend=0, axis=1) - 20)


def formula_template(size):
    """Unknowns that a ``Formula`` sees as running from -10 to 10. They are the thicknesses of layers."""
    names = [f"x{number}" for number in range(size)]
    layers = "".join(layer(thickness=name) for name in names) + layer()
    return parse_job(unknowns(**dict.fromkeys(names, (10, 30))) + layers + SPLITTING_BLOCK).template
