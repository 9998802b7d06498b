"""Small synthetic surveys, and the defects of real ones to put into them."""

from dataclasses import replace

import numpy as np

from birefringe.angles import axis_difference
from birefringe.formats.job import parse_model
from birefringe.rays.trace import trace_rays
from birefringe.survey.gather import Gather, Records
from birefringe.survey.geometry import Geometry
from birefringe.waves.ray_synthetics import ray_synthetics
from birefringe.waves.synthesis import Recording
from birefringe.waves.wavelets import Ricker, ricker

DT, FREQUENCY, PEAK = 0.002, 30.0, 0.05
OVERBURDEN = "[[layers]]\nthickness = 150\nvp = 2200\nvs = 1050\ndensity = 1900\n"


def rock(strike=65, dip=90, density=0.05):
    cracks = f'{{ strike = {strike}, dip = {dip}, density = {density}, aspect_ratio = 0.01, fill = "water" }}'
    return f"[[layers]]\nvp = 3000\nvs = 1500\ndensity = 2200\ncracks = [{cracks}]\n"


def model(overburden=False, **cracks):
    return parse_model(OVERBURDEN * overburden + rock(**cracks))


def layout(shots, depths):
    """``shots`` are (offset, azimuth from the well)."""
    sources = [[r * np.cos(np.radians(a)), r * np.sin(np.radians(a)), 0] for r, a in shots for _ in depths]
    return Geometry(np.array(sources), np.array([[0, 0, depth] for _ in shots for depth in depths], dtype=float))


def walkaround(count=8, offset=280, depths=(560, 580, 600)):
    return layout([(offset, azimuth) for azimuth in np.arange(count) * 360 / count + 10], depths)


def one_offset(offset=200, azimuth=200, depths=range(400, 720, 15)):
    return layout([(offset, azimuth)], depths)


def record(earth, geometry, inline_azimuth=None, samples=450):
    recording = Recording(Ricker(FREQUENCY, PEAK), DT, samples, inline_azimuth=inline_azimuth)
    return replace(ray_synthetics(earth, geometry, recording), warnings=())


def plane_waves(depths, intervals, samples=500, speed=1500):
    """Vertical four-component records, in-line to the north. ``intervals`` are (bottom, fast azimuth, s per m)."""
    omega = 2 * np.pi * np.fft.rfftfreq(samples, DT)
    traces = np.zeros((len(depths), 3, 3, samples))
    for level, depth in enumerate(depths):
        matrix = np.fft.rfft(ricker(DT * np.arange(samples), FREQUENCY, PEAK + depth / speed))[:, None, None] * np.eye(
            2
        )
        top = 0
        for bottom, azimuth, rate in intervals:
            slow = np.array([-np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])
            held_back = np.exp(-1j * omega * rate * max(min(depth, bottom) - top, 0)) - 1
            matrix, top = matrix @ (np.eye(2) + held_back[:, None, None] * np.outer(slow, slow)), bottom
        traces[level, :2, :2] = np.fft.irfft(np.moveaxis(matrix, 0, -1), samples)
    present, zeros = np.abs(traces).max(axis=-1) >= 0, np.zeros(len(depths))
    present[:, 2] = present[:, :, 2] = False
    return Gather(Records(layout([(0, 0)], depths), present, zeros, zeros, DT, samples), traces)


def with_upgoing(gather, earth, reflector, strength=0.35, inline_azimuth=None):
    """Add the reflection from a mirror at depth ``reflector``, as the direct wave to each receiver's image."""
    geometry = gather.records.geometry
    images = Geometry(geometry.sources, geometry.receivers * [1, 1, -1] + [0, 0, 2 * reflector])
    echo = record(earth, images, inline_azimuth, gather.records.samples).traces * np.array([1, 1, -1])[:, None]
    above = (geometry.receivers[:, 2] < reflector)[:, None, None, None]
    return replace(gather, traces=gather.traces - strength * echo * above * gather.records.present[..., None])


def spun(gather, rng):
    """The survey as a tool records it that takes a new azimuth at each level, and those azimuths."""
    depths, level = np.unique(gather.records.geometry.receivers[:, 2], return_inverse=True)
    azimuths = rng.uniform(0, 360, len(depths))
    turn = np.radians(azimuths[level] - gather.records.inline_azimuth)[:, None, None]
    traces, first, second = gather.traces.copy(), gather.traces[:, :, 0], gather.traces[:, :, 1]
    traces[:, :, 0] = np.cos(turn) * first + np.sin(turn) * second
    traces[:, :, 1] = np.cos(turn) * second - np.sin(turn) * first
    return replace(gather, traces=traces), azimuths


def scaled(gather, sources=(1, 1, 1), receivers=(1, 1, 1), rows=slice(None)):
    traces = gather.traces.copy()
    traces[rows] *= np.outer(sources, receivers)[..., None]
    return replace(gather, traces=traces)


def keeping(gather, sources=(0, 1, 2), receivers=(0, 1, 2)):
    kept = np.outer(np.isin(range(3), sources), np.isin(range(3), receivers))
    return Gather(replace(gather.records, present=gather.records.present & kept), gather.traces * kept[..., None])


def noisy(gather, level, rng, white=False):
    """Noise in the band of the pulse, or white, whose deviation is ``level`` times the peak of each record."""
    noise = rng.standard_normal(gather.traces.shape)
    if not white:
        pulse = np.abs(np.fft.rfft(ricker(DT * np.arange(noise.shape[-1]), FREQUENCY, PEAK)))
        noise = np.fft.irfft(np.fft.rfft(noise) * pulse, noise.shape[-1])
    peak = np.abs(gather.traces).max(axis=(1, 2, 3), keepdims=True)
    return replace(
        gather, traces=gather.traces + level * peak * noise / noise.std() * gather.records.present[..., None]
    )


def misses(findings, earth):
    """The errors of the good and fair azimuths and delays, and each over its stated standard error."""
    table = findings.tables["splitting"]
    rays, used = trace_rays(earth, Geometry.from_table(table)), np.isin(table["quality"], ("good", "fair"))
    azimuth = axis_difference(table["fast_azimuth_deg"], rays.fast_azimuth)[used]
    delay = (table["delay_ms"] - 1e3 * rays.delay)[used]
    return azimuth, delay, azimuth / table["fast_azimuth_error_deg"][used], delay / table["delay_error_ms"][used]


def tool_misses(findings, azimuths, period=360):
    return (findings.tables["tool_azimuths"]["tool_azimuth_deg"] - azimuths + period / 2) % period - period / 2


def defects(findings):
    """The names of the checks that found something wrong."""
    table = findings.tables["diagnostics"]
    return set(table["check"][np.isin(table["result"], ("corrected", "warning"))].tolist())


FIELD_DEFECTS = {"tool spin", "reversed channel", "source imbalance", "dead level", "upgoing waves"}
FIELD_JOB = (
    "[unknowns]\nstrike = { min = 0, max = 180 }\nfracturing = { min = 0, max = 0.12 }\n"
    + OVERBURDEN
    + rock('"strike"', density='"fracturing"')
    + '[[data]]\nkind = "vsp"\nfile = "survey.sgy"\n'
)


def field_survey(geometry, strike, rng, inline_azimuth=None):
    """Tool spin, a reversed receiver, sources of 2:1, a dead level, upgoing waves and 10% noise, all at once."""
    earth, depths = model(overburden=True, strike=strike), geometry.receivers[:, 2]
    gather = with_upgoing(record(earth, geometry, inline_azimuth), earth, depths.max() + 40, 0.4, inline_azimuth)
    weak = rng.permutation([1, 0.5])
    gather = noisy(scaled(spun(gather, rng)[0], (*weak, 1), (1, -1, 1)), 0.1, rng)
    return scaled(gather, (0, 0, 0), rows=depths == rng.choice(np.unique(depths)[1:-1]))
