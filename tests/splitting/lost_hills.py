"""Models from the thesis on the Lost Hills and Austin Chalk VSPs: thickness, density, vp, vs, crack density, strike."""

import numpy as np

from birefringe.formats.job import parse_model
from birefringe.survey.geometry import Geometry

_DEEP = [
    (436, 2100, 2121, 899),
    (102, 2090, 2050, 866),
    (294, 2140, 2276, 1074),
    (128, 2140, 2290, 1358),
    (234, 2290, 2979, 1689),
    (None, 2260, 2811, 1464),
]
_BELOW_500_M = [(600, 2150, 2320, 835, 0.0283, 45), *((*layer, 0.0059, 135) for layer in _DEEP)]
LOST_HILLS_1 = [(500, 1950, 1344, 556.4, 0.0283, 45), *_BELOW_500_M]  # table 4.1
LOST_HILLS_2 = [(300, 1950, 1344, 556.4, 0.0283, 45), (200, 1950, 1344, 556.4, 0.0283, 120), *_BELOW_500_M]  # §4.7.4
DEVINE = [  # table 6.1
    (92, 2200, 1236, 562, 0.038, 62),
    (90, 2200, 1822, 828, 0.026, 62),
    (90, 2200, 2000, 1031, 0.013, 62),
    (198, 2250, 2300, 905, 0.007, 62),
    (124, 2200, 2460, 1050, 0, 0),
    (88, 2500, 3440, 1550, 0, 0),
    (101, 2500, 4000, 2217, 0, 0),
    (None, 2500, 4500, 2488, 0, 0),
]
BURLESON = [  # table 6.2
    (518, 2070, 2010, 1005, 0.03, 105),
    (762, 2240, 2745, 1415, 0.02, 105),
    (451, 2220, 2632, 1258, 0.0055, 105),
    (None, 2350, 3277, 1562, 0, 0),
]
LOST_HILLS_LEVELS = 1092 + 61.0 * np.arange(20)


def layers_toml(layers, strikes=None, dip=90):
    """``strikes`` puts the names of unknowns in place of some strikes."""
    text = ""
    for thickness, density, vp, vs, cracks, strike in layers:
        text += f"[[layers]]\ndensity = {density}\nvp = {vp}\nvs = {vs}\n" + f"thickness = {thickness}\n" * bool(
            thickness
        )
        if cracks:
            named = (strikes or {}).get(strike, strike)
            text += f"[[layers.cracks]]\nstrike = {named!r}\ndip = {dip}\ndensity = {cracks}\n"
            text += 'aspect_ratio = 0.01\nfill = "water"\n'
    return text


def model_of(layers, dip=90):
    return parse_model(layers_toml(layers, dip=dip), "model")


def well(depths, offset=0.0, source_azimuth=0.0):
    source = offset * np.array([np.cos(np.radians(source_azimuth)), np.sin(np.radians(source_azimuth)), 0])
    return Geometry(source, np.outer(depths, [0, 0, 1]))
