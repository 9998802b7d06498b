"""The forward half of Mesdag's (2016) workflow: pseudo-isotropic logs and volumes, and synthetic angle stacks.

Each function writes its files into ``folder`` and lists them in a table, which the next step reads.
"""

import io
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

from birefringe.angles import wrap_axis
from birefringe.arrays import Array, Table
from birefringe.avo.listing import table_of_rows
from birefringe.avo.pseudo import DESCRIPTIONS, Averages, property_of, pseudo_isotropic
from birefringe.avo.rock import PROPERTIES, Rock
from birefringe.avo.rock_volumes import RockFiles, RockLayout, sign_warnings
from birefringe.avo.scenario import PADDING_S, Column, Sampling, Scenario, check_scenario, patch
from birefringe.avo.synthetics import Acquisition, add_noise, angle_stacks
from birefringe.avo.volumes import NULL, Block, LineBytes, Output, Volumes, volume_name
from birefringe.avo.wavelet import Wavelet
from birefringe.elastic.stiffness import is_stable
from birefringe.errors import InputError
from birefringe.execution import SERIAL, Context
from birefringe.findings import Findings

PSEUDO = ("vp", "vs", "density", "vp_vs")
BIN_M = 25
_CURVES = {
    "vp": ("VP", "M/S"),
    "vs": ("VS", "M/S"),
    "density": ("RHOB", "KG/M3"),
    "vp_vs": ("VPVS", ""),
    "p_impedance": ("IP", "KG/M2/S"),
}


@dataclass(frozen=True)
class _Plan:
    layout: RockLayout
    averages: Averages
    acquisition: Acquisition
    dt: float
    wavelet: Wavelet


def pseudo_logs(log: Column, scenario: Scenario, where: str, acquisition: Acquisition, folder: Path) -> Findings:
    """A LAS file for each azimuth. ``where`` names the scenario in messages."""
    warnings = check_scenario(scenario, log, where)
    rock = log.fractured(scenario, where)
    averages = Averages.of(rock)
    files = [f"{volume_name('pseudo', azimuth)}.las" for azimuth in acquisition.azimuths]
    for name, azimuth in zip(files, acquisition.azimuths, strict=True):
        (folder / name).write_text(
            _las(log.depth, pseudo_isotropic(rock, azimuth, averages), azimuth), encoding="ascii"
        )
    anisotropy = {"depth_m": log.depth, "epsilon": rock.epsilon, "delta": rock.delta, "gamma": rock.gamma}
    anisotropy["strike_deg"] = np.where(rock.anisotropic, wrap_axis(rock.axis_azimuth + 90), np.nan)
    tables = {
        "logs": {"file": np.array(files), "azimuth_deg": np.array(acquisition.azimuths)},
        "anisotropy": anisotropy,
    }
    return Findings({"averages": averages._asdict()}, tables, warnings)


def _las(depth: Array, rock: Rock, azimuth: float) -> str:
    import lasio

    las = lasio.LASFile()
    del las.well["DATE"], las.version["DLM"]
    las.well["NULL"].value = NULL
    las.params["AZIM"] = lasio.HeaderItem("AZIM", "DEG", azimuth, "Azimuth of the sector")
    las.append_curve("DEPT", depth, "M", "Depth")
    for name, (mnemonic, unit) in _CURVES.items():
        las.append_curve(mnemonic, property_of(rock, name), unit, f"Pseudo-isotropic {DESCRIPTIONS[name]}")
    steps, text = np.diff(depth), io.StringIO()
    las.write(text, version=2, STEP=round(float(steps.mean()), 5) if np.ptp(steps) < 1e-4 else 0, len_numeric_field=15)
    return text.getvalue()


def model_volumes(log: Column, scenario: Scenario, where: str, sampling: Sampling, folder: Path) -> Findings:
    """The feasibility study's fractured patch, as a SEG-Y volume for each of ``PROPERTIES``."""
    warnings = check_scenario(scenario, log, where)
    dt = sampling.dt
    column = log.in_time(dt)
    columns, steps = patch(column, scenario, sampling.grid, where)
    for name in PROPERTIES:
        _write_grid(folder / f"{name}.sgy", name, getattr(columns, name), steps, sampling)
    spans = [np.flatnonzero(column.inside(interval))[[0, -1]] * dt for interval in scenario.cracks]
    summary = {
        "traces": len(steps),
        "samples": len(column.depth),
        "top_time_s": PADDING_S,
        "windows_s": np.round(spans, 6),
    }
    listed = {"file": np.array([f"{name}.sgy" for name in PROPERTIES]), "property": np.array(PROPERTIES)}
    return Findings(summary, {"model": listed}, warnings)


def _write_grid(path: Path, name: str, columns: Array, steps: Array, sampling: Sampling) -> None:
    import segyio

    interval, field = round(1e6 * sampling.dt), segyio.TraceField
    spec = segyio.spec()
    spec.format, spec.tracecount, spec.samples = 5, len(steps), np.arange(columns.shape[-1]) * sampling.dt_ms
    with segyio.create(str(path), spec) as file:
        file.text[0] = segyio.create_text_header({1: f"Notional fractured patch: {name}, in two-way time"})
        file.bin.update(hdt=interval, dto=interval, mfeet=1)
        for trace, step in enumerate(steps):
            inline, crossline = divmod(trace, sampling.grid)
            file.header[trace] = {
                field.CDP: trace + 1,
                field.INLINE_3D: inline + 1,
                field.CROSSLINE_3D: crossline + 1,
                field.CDP_X: BIN_M * crossline,
                field.CDP_Y: BIN_M * inline,
                field.TRACE_SAMPLE_COUNT: columns.shape[-1],
                field.TRACE_SAMPLE_INTERVAL: interval,
            }
            file.trace[trace] = columns[step].astype(np.float32)


def pseudo_volumes(
    model: RockFiles, acquisition: Acquisition, lines: LineBytes, folder: Path, context: Context = SERIAL
) -> Findings:
    """Volumes of ``PSEUDO`` for each azimuth, listed in the table ``sectors``."""
    volumes, layout, typical = _open(model, lines)
    averages, outputs, rows = Averages.of(typical), [], []
    for azimuth, name in product(acquisition.azimuths, PSEUDO):
        note = f"Pseudo-isotropic {DESCRIPTIONS[name]}, azimuth {azimuth:g} degrees. No value: {NULL}"
        outputs.append(Output(f"{volume_name(name, azimuth)}.sgy", note))
        rows.append({"file": outputs[-1].name, "property": name, "azimuth_deg": azimuth, "low_cut_hz": 0.0})
    shared = layout, averages, acquisition.azimuths
    blank = sum(volumes.stream(_pseudo_block, shared, outputs, folder, "transforming", context))
    return _findings(volumes, typical, blank, {"sectors": table_of_rows(rows)})


def _pseudo_block(shared: tuple[RockLayout, Averages, tuple[float, ...]], block: Block) -> tuple[Array, int]:
    layout, averages, azimuths = shared
    rock, valid = layout.rock(block.values)
    stand_ins = (pseudo_isotropic(rock, azimuth, averages) for azimuth in azimuths)
    made = np.array([property_of(stand_in, name) for stand_in in stand_ins for name in PSEUDO], np.float32)
    made[:, ~valid] = np.nan
    return made, int(np.sum(~valid))


def synthetic_stacks(
    model: RockFiles,
    acquisition: Acquisition,
    wavelet: Wavelet,
    lines: LineBytes,
    folder: Path,
    context: Context = SERIAL,
) -> Findings:
    """A volume for each azimuth and angle of incidence, listed in the table ``stacks``."""
    volumes, layout, typical = _open(model, lines)
    outputs, rows = [], []
    for azimuth, incidence in product(acquisition.azimuths, acquisition.incidences):
        note = f"Synthetic stack, {acquisition.method}: azimuth {azimuth:g}, incidence {incidence:g} degrees"
        outputs.append(Output(f"{volume_name('stack', azimuth)}_inc{incidence:02g}.sgy", note))
        rows.append({"file": outputs[-1].name, "azimuth_deg": azimuth, "incidence_deg": incidence})
    plan = _Plan(layout, Averages.of(typical), acquisition, volumes.dt, wavelet)
    blank = sum(volumes.stream(_stack_block, plan, outputs, folder, "modelling", context))
    return _findings(volumes, typical, blank, {"stacks": table_of_rows(rows)})


def _stack_block(plan: _Plan, block: Block) -> tuple[Array, int]:
    rock, valid = plan.layout.rock(block.values)
    if plan.acquisition.method == "exact" and not (stable := is_stable(rock[rock.anisotropic].stiffness())).all():
        trace, sample = np.argwhere(rock.anisotropic)[np.argmin(stable)]
        raise InputError(
            f"{plan.layout.file_names[0]}, trace {block.first + trace + 1:,}, sample {sample + 1}: epsilon, delta and "
            "gamma there describe no stable rock; correct them, or use the pseudo method"
        )
    stacks = angle_stacks(rock, plan.dt, plan.wavelet, plan.acquisition, plan.averages)
    add_noise(stacks, rock, plan.dt, plan.wavelet, plan.acquisition, block.first)
    return stacks.reshape(-1, *valid.shape).astype(np.float32), int(np.sum(~valid))


def _open(model: RockFiles, lines: LineBytes) -> tuple[Volumes, RockLayout, Rock]:
    layout = RockLayout.of(model, "the model")
    volumes = Volumes(list(model.files.values()), lines)
    return volumes, layout, layout.typical(volumes.sample())


def _findings(volumes: Volumes, typical: Rock, blank: int, tables: dict[str, Table]) -> Findings:
    share = blank / (volumes.traces * volumes.samples)
    warnings = [*sign_warnings(typical), *volumes.warnings()]
    if blank:
        warnings.append(
            f"{blank:,} samples of the model ({share:.1%}) are null, fluid or impossible, and were passed over."
        )
    summary = {"traces": volumes.traces, "blank_fraction": share, "averages": Averages.of(typical)._asdict()}
    return Findings(summary, tables, tuple(warnings))
