import numpy as np
import pytest

from birefringe.errors import InputError
from birefringe.formats.job import parse_template
from birefringe.formats.source import MemorySource
from birefringe.formats.tables import write_csv
from birefringe.inversion.data.kinds import load_block
from birefringe.inversion.data.observations import Inputs
from tests.elastic.reference import ROCKS, phase_speed, ray_of
from tests.walkaway.picks import joined, layered_picks
from tests.walkaway.test_moveout import model_text

ANGLES = np.radians(np.arange(1.0, 90, 2))


def residuals(rocks, table, **block):
    template = parse_template(model_text(*rocks))
    inputs = Inputs("job", lambda name: MemorySource(name, write_csv(table).encode()), template)
    return load_block({"file": "data.csv", **block}, inputs).observations.residuals(template.model().as_batch())


@pytest.mark.parametrize("reverse", [False, True])
def test_picks_on_every_branch_of_a_cusp_fit_in_either_direction(reverse):
    names = ("Mesaverde clayshale", "Green River shale")
    angles = np.radians(np.arange(1.0, 40, 2))
    picks = joined(
        *(layered_picks([ROCKS[name] for name in names], wave=wave, angles=angles) for wave in ("P", "SV", "SH"))
    )
    if reverse:
        picks["source_depth_m"], picks["receiver_depth_m"] = picks["receiver_depth_m"], picks["source_depth_m"]
    assert np.abs(residuals(names, picks, kind="traveltimes")).max() < 1e-6


@pytest.mark.parametrize("velocity", ["phase", "group"])
@pytest.mark.parametrize("wave", ["P", "SV", "SH"])
def test_shear_sheets_keep_their_names_where_they_cross(velocity, wave):
    rock = ROCKS["Green River shale"]
    angle, speed = ray_of(rock, wave, ANGLES) if velocity == "group" else (ANGLES, phase_speed(rock, wave, ANGLES))
    table = {
        "azimuth_deg": 0 * angle + 50,
        "incidence_deg": np.degrees(angle),
        "wave": np.full(45, wave),
        "velocity_m_s": speed,
    }
    assert np.abs(residuals(["Green River shale"], table, kind="velocities", velocity=velocity)).max() < 1e-5


def test_transducer_corrections_make_plexiglas_isotropic_again():
    offset, thickness = np.linspace(-0.1, 0.1, 21), 0.05
    table = {
        "azimuth_deg": 0 * offset,
        "incidence_deg": np.degrees(np.arctan2(offset, thickness)),
        "wave": np.full(21, "P"),
        "distance_mm": 1e3 * np.hypot(offset, thickness),
        "time_us": 1e6 * np.hypot(np.maximum(np.abs(offset) - 0.014, 0), thickness) / 2760 + 0.8,
    }
    block = {"kind": "velocities", "velocity": "group"}
    assert np.abs(residuals(["Plexiglas"], table, **block)).max() > 300
    corrected = residuals(["Plexiglas"], table, **block, instrument_delay_ms=0.0008, transducer_widths=[0.014, 0.014])
    assert np.abs(corrected).max() < 1e-5


def test_seconds_under_a_millisecond_heading_are_questioned():
    picks = layered_picks([ROCKS["Plexiglas"]])
    with pytest.raises(InputError, match="are the times in ms"):
        residuals(["Plexiglas"], picks | {"time_ms": picks["time_ms"] / 1e3}, kind="traveltimes")
