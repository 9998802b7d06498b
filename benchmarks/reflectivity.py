"""The time that reflectivity takes for an azimuthal VSP over Horne's (1995) 18 layers, on one thread.

The layers are his table 5.4, and the nine shots and five levels those of his chapter 4. He reports 9 hours on a
VAX 4000/400 for that survey. There is no peer: the check is that the direct P wave peaks when its ray says.
"""

import json
import time

import numpy as np

from birefringe.angles import unit_vectors
from birefringe.elastic.cracks import CrackSet, add_cracks
from birefringe.elastic.stiffness import isotropic
from birefringe.rays.trace import trace_rays
from birefringe.survey.geometry import Geometry
from birefringe.survey.model import EarthModel
from birefringe.waves.reflectivity.synthetics import reflectivity_synthetics
from birefringe.waves.synthesis import Recording
from birefringe.waves.wavelets import Ricker

# Thickness, vp, vs, density, crack density. The last is that of table 5.6, with a tenth of it in the deepest zone,
# where the table is beyond Hudson's theory. All cracks here hold water.
LAYERS = (
    (12, 1120, 290, 2000, 0),
    (25, 2980, 1420, 2370, 0),
    (35, 3230, 1820, 2370, 0),
    (52, 3280, 1860, 2250, 0),
    (50, 4100, 2150, 2490, 0),
    (138, 3390, 1950, 2490, 0),
    (52, 3500, 1810, 2470, 0.079),
    (20, 4400, 2240, 2560, 0.079),
    (38, 3680, 2050, 2480, 0.079),
    (80, 3680, 2050, 2480, 0.022),
    (29, 4310, 2280, 2160, 0.022),
    (86, 3730, 2230, 2510, 0.022),
    (25, 3730, 2230, 2510, 0.025),
    (35, 3880, 2070, 2540, 0.025),
    (90, 3880, 2070, 2540, 0.097),
    (47, 3880, 2070, 2540, 0.04),
    (40, 4190, 2220, 2640, 0.04),
    (np.inf, 4930, 2590, 2640, 0.04),
)


def horne_survey() -> tuple[EarthModel, Geometry, Recording]:
    thickness, vp, vs, density, cracks = np.array(LAYERS).T
    stiffness = add_cracks(isotropic(vp, vs, density), [CrackSet(50, 72, cracks)])
    sources = 290 * unit_vectors(np.arange(75, 196, 15), 90).round(9)
    receivers = np.array([[0, 0, depth] for depth in range(580, 621, 10)])
    geometry = Geometry(np.repeat(sources, len(receivers), axis=0), np.tile(receivers, (len(sources), 1)))
    model = EarthModel(np.cumsum(thickness[:-1]), stiffness, density)
    return model, geometry, Recording(Ricker(30, 0.05), 0.002, 400)


def measure() -> dict:
    model, geometry, recording = horne_survey()
    reflectivity_synthetics(model, geometry, Recording(Ricker(5, 0.3), 0.02, 10))
    started = time.process_time()
    gather = reflectivity_synthetics(model, geometry, recording)
    seconds = time.process_time() - started

    due = trace_rays(model, geometry, "p").time[:, 0] + recording.wavelet.peak
    near = np.abs(recording.times - due[:, None]) < 1 / recording.wavelet.frequency
    miss = np.abs(recording.times[(gather.traces[:, 2, 2] * near).argmax(axis=-1)] - due).max()
    if miss > 2 * recording.dt:
        raise AssertionError(f"the P wave peaks {1e3 * miss:.1f} ms from its ray time")
    return {
        "seconds": seconds,
        "layers": len(model),
        "traces": 9 * len(geometry),
        "largest_p_miss_ms": float(1e3 * miss),
    }


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
