"""P-wave reflection times beneath VTI layers, exact and approximate (Li 2002, chapter 7)."""

from typing import Literal, get_args

import numpy as np

from birefringe.arrays import Array, Table
from birefringe.elastic.stiffness import axis_frame, rotate
from birefringe.elastic.thomsen import to_thomsen
from birefringe.errors import InputError
from birefringe.rays.trace import P, trace_rays
from birefringe.survey.geometry import Geometry
from birefringe.survey.model import EarthModel

Method = Literal["exact", "thomsen", "li"]
METHODS: tuple[Method, ...] = get_args(Method)


class Moveout:
    """Reflections from flat reflectors, for a source and a receiver at depth zero.

    ``thomsen`` is the hyperbola of the NMO velocity, and ``li`` is equation 7.13, meant for offsets up to the depth.
    For several layers both take the averages that keep the x² and x⁴ terms of t² right.
    """

    def __init__(self, model: EarthModel, name: str = "model") -> None:
        turned = np.abs(rotate(model.stiffness, axis_frame(35, 0)) - model.stiffness).max(axis=(1, 2))
        for layer in np.flatnonzero(turned > 1e-9 * model.stiffness[:, 2, 2]):
            raise InputError(f"{name}: layer {layer + 1} is not VTI, as moveout needs; remove its tilt and cracks")
        self._model, self._layers = model, to_thomsen(model.stiffness, model.density)
        self._tops = np.append(0.0, model.interfaces)
        self._top_times = np.append(0.0, np.cumsum(2 * np.diff(self._tops) / self._layers["vp"][:-1]))

    def depth_at(self, vertical_time: Array) -> Array:
        """The depth in metres of each two-way time in seconds."""
        layer = np.maximum(np.searchsorted(self._top_times, vertical_time) - 1, 0)
        return self._tops[layer] + (vertical_time - self._top_times[layer]) * self._layers["vp"][layer] / 2

    def times(self, depths: Array, offsets: Array, method: Method) -> Array:
        """Seconds, (offsets, depths), from metres. Depths are above zero."""
        if method == "exact":
            ends = np.stack(np.broadcast_arrays(offsets[:, None] / 2, 0.0, depths), axis=-1)
            rays = trace_rays(self._model, Geometry(np.zeros(3), ends.reshape(-1, 3)), "p")
            return 2 * rays.time[:, P].reshape(ends.shape[:2])
        vp, vs, epsilon, delta = (self._layers[key] for key in ("vp", "vs", "epsilon", "delta"))
        stretch = 1 + 2 * delta
        anellipticity = (epsilon - delta) * (1 + 2 * delta / (1 - (vs / vp) ** 2)) / stretch**2
        shares = 2 * np.clip(depths[:, None] - self._tops, 0, np.append(np.diff(self._tops), np.inf)) / vp
        vertical = shares.sum(axis=1)
        square = shares @ (vp**2 * stretch) / vertical
        speed = np.sqrt(square)
        if method == "li":
            quartic = (shares @ ((vp**2 * stretch) ** 2 * (1 + 8 * anellipticity)) / (vertical * square**2) - 1) / 8
            angle = np.arctan2(offsets[:, None], 2 * depths)
            speed = speed * (1 + quartic * (2 * depths / vertical) ** 2 / square * angle**2)
        return np.hypot(vertical, offsets[:, None] / speed)

    def table(self, depths: Array, offsets: Array) -> Table:
        """Each method's time and moveout velocity, a row for each reflector and offset."""
        depth, offset = (grid.ravel() for grid in np.meshgrid(depths, offsets, indexing="ij"))
        vertical = np.repeat(self.times(depths, np.zeros(1), "thomsen")[0], len(offsets))
        times = {method: self.times(depths, offsets, method).T.ravel() for method in METHODS}
        table = {"depth_m": depth, "offset_m": offset} | {f"{method}_ms": 1e3 * time for method, time in times.items()}
        with np.errstate(divide="ignore", invalid="ignore"):
            for method, time in times.items():
                speed = np.abs(offset) / np.sqrt(time**2 - vertical**2)
                table[f"{method}_m_s"] = np.where(np.abs(offset) > 1e-3 * depth, speed, np.nan)
        return table
