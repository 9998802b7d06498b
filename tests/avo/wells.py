"""A made-up well, and the files that the commands read."""

import numpy as np
import segyio

from birefringe.avo.rock import Rock
from birefringe.avo.scenario import Column

TOP, BOTTOM = 2160.0, 2215.0


def bedded_log(vp_vs=1.9, seed=0):
    """Beds a few metres thick, with a faster reservoir from TOP to BOTTOM."""
    depth = np.arange(2000.0, 2400.0, 0.5)
    beds = np.repeat(np.random.default_rng(seed).normal(size=(3, len(depth) // 20)), 20, axis=1)
    vp = 3400 * (1 + 0.03 * beds[0]) * np.where((depth >= TOP) & (depth < BOTTOM), 1.08, 1)
    return Column("well", depth, Rock.of(vp, vp / vp_vs * (1 + 0.02 * beds[1]), 2350 * (1 + 0.01 * beds[2])))


def write_las(path, log):
    rows = np.column_stack([log.depth, log.host.vp, log.host.vs, log.host.density])
    header = "~V\nVERS. 2.0 :\nWRAP. NO :\n~W\nNULL. -999.25 :\n~C\nDEPT.M :\nVP.M/S :\nVS.M/S :\nRHOB.KG/M3 :\n~A"
    np.savetxt(path, rows, "%.3f", header=header, comments="")
    return path


def scenario_text(strike=65, density=0.08, fill="water", top=TOP, bottom=BOTTOM):
    return f'[[cracks]]\ntop = {top}\nbottom = {bottom}\nstrike = {strike}\ndensity = {density}\nfill = "{fill}"\n'


def write_volume(path, values, first_inline=100, dt_us=2000, **fields):
    """IBM floats by segyio, five traces to a line."""
    spec = segyio.spec()
    spec.format, spec.tracecount, spec.samples = 1, len(values), np.arange(values.shape[1]) * dt_us / 1e3
    with segyio.create(str(path), spec) as file:
        file.text[0] = segyio.create_text_header({1: "A CUSTOMER'S OWN VOLUME"})
        for trace, samples in enumerate(values):
            place = {
                189: first_inline + trace // 5,
                193: 1 + trace % 5,
                115: values.shape[1],
                117: dt_us,
                233: 7 * trace,
            }
            file.header[trace] = place | {getattr(segyio.TraceField, name): value for name, value in fields.items()}
            file.trace[trace] = samples.astype(np.float32)
    return path


def read_volume(path):
    """By segyio, with NaN for the null value."""
    with segyio.open(str(path), ignore_geometry=True) as file:
        values = file.trace.raw[:].astype(float)
    return np.where(values == -999.25, np.nan, values)
