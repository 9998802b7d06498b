"""Rays and models per second on one thread: both shear waves, to 80 receivers, in 18 layers of which 12 are cracked."""

import json
import timeit

import numpy as np

from birefringe.rays.trace import trace_rays
from birefringe.survey.geometry import Geometry
from birefringe.survey.layers import Layer
from birefringe.survey.template import ModelTemplate
from birefringe.survey.unknowns import Unknown

MODELS = 500


def measure() -> dict[str, float]:
    unknowns = [Unknown("strike", 0, 180), Unknown("dip", 45, 135), Unknown("density", 0, 0.1)]
    cracks = [{unknown.name: unknown.name for unknown in unknowns}]
    layers = [
        Layer.parse(
            {"thickness": 50, "vp": vp, "vp_vs": 1.8, "density": 2400, "cracks": cracks * (index >= 6)}, "layer"
        )
        for index, vp in enumerate(np.linspace(2500, 4500, 18).tolist())
    ]
    template, geometry = (
        ModelTemplate(layers, unknowns),
        Geometry([50, 30, 0], np.outer(np.linspace(310, 900, 80), [0, 0, 1])),
    )
    values = np.random.default_rng(0).uniform(*np.array([(u.low, u.high) for u in unknowns]).T, (MODELS, 3))
    assert np.isfinite(trace_rays(template.build(values), geometry, "shear").delay).all()
    seconds = min(timeit.repeat(lambda: trace_rays(template.build(values), geometry, "shear"), number=1, repeat=5))
    return {"models_per_second": MODELS / seconds, "rays_per_second": 2 * len(geometry) * MODELS / seconds}


if __name__ == "__main__":
    print(json.dumps(measure()))
