"""Signs that a survey's headers were misunderstood, or that its traces are dead."""

from collections.abc import Iterator

import numpy as np

from birefringe.arrays import Array
from birefringe.formats.components import component_name
from birefringe.formats.segy.layout import SegyLayout
from birefringe.formats.trace_index import INLINE_AZIMUTH, START_TIME, TraceIndex
from birefringe.survey.gather import CROSSLINE, INLINE, Records

_SILENT = 1e-6
_FARTHEST_M = 100_000.0


def doubts(records: Records, index: TraceIndex, layout: SegyLayout) -> Iterator[str]:
    yield from _incomplete(records, layout)
    yield from _misplaced(records, layout)
    geometry = records.geometry
    steep = (geometry.offset > 1e-6) & (geometry.offset < 0.005 * np.abs(geometry.separation[:, 2]))
    if steep.any() and np.isnan(index.places[index.place, INLINE_AZIMUTH]).any():
        yield (
            f"in-line is taken from source to receiver over an offset of only {geometry.offset[steep].min():.2g} m; "
            "if the sources point another way, give inline_azimuth"
        )
    lag = (index.places[index.place, START_TIME] - records.start_time[index.record]).max()
    if lag > records.dt:
        yield f"components of one record start up to {1000 * lag:g} ms apart, and were aligned; check the delays"


def _incomplete(records: Records, layout: SegyLayout) -> Iterator[str]:
    present = records.present
    missing = present.any(axis=0) & ~present
    if not (short := np.flatnonzero(missing.any(axis=(1, 2)))).size:
        return
    names = ", ".join(component_name(*pair) for pair in np.argwhere(missing[short[0]]))
    message = (
        f"{len(short):,} of {len(records):,} records lack components that others have; the first, record "
        f"{short[0] + 1:,} at a depth of {records.geometry.receivers[short[0], 2]:g} m, lacks {names}"
    )
    fired = np.asarray(present.any(axis=2))
    if fired[:, :2].any(axis=0).all() and not (fired[:, INLINE] & fired[:, CROSSLINE]).any():
        wider = "a larger " if layout.source_tolerance else ""
        message += f". No position has both horizontal sources: if they stood apart, give {wider}source_tolerance"
    yield message


def _misplaced(records: Records, layout: SegyLayout) -> Iterator[str]:
    geometry = records.geometry
    source_depth, receiver_depth = geometry.sources[:, 2], geometry.receivers[:, 2]
    if geometry.offset.max() > _FARTHEST_M:
        yield (
            f"offsets reach {geometry.offset.max() / 1000:,.0f} km, so the sources and receivers may not share an "
            "origin or a scalar; check them with `birefringe info`"
        )
    if receiver_depth.max() < min(source_depth.min(), 0) - 1:
        yield (
            "every receiver lies above the sources and above depth zero; if bytes 41-44 hold depth rather than "
            "elevation, give header_bytes receiver_depth = 41"
        )
    elif source_depth.max() < -1 and layout.datum_elevation is None:
        yield (
            f"the sources lie {-source_depth.max():g} m or more above depth zero, which is elevation zero; if the "
            "model's depths start at the ground, give its elevation as datum_elevation"
        )


def is_dead(values: Array, cells: Array, records: int) -> Array:
    """Which traces are constant without cause. ``cells`` is 9 × record + 3 × source + receiver for each.

    In noise-free data, symmetry silences a cross term. It then silences the transposed term too, and where that
    was not recorded, the record shows its lack of noise by a silent first sample.
    """
    highest, lowest = values.max(axis=1), values.min(axis=1)
    if not (flat := highest == lowest).any():
        return flat
    swing, onset = np.full((records, 3, 3), np.nan), np.zeros((records, 3, 3))
    swing.flat[cells], onset.flat[cells] = highest - lowest, np.abs(values[:, 0])
    quiet = _SILENT * np.nan_to_num(swing).max(axis=(1, 2), keepdims=True)
    noise_free = (onset < 1000 * quiet).all(axis=(1, 2), keepdims=True)
    transposed = swing.transpose(0, 2, 1)
    silenced = np.where(np.isnan(transposed), noise_free, transposed < quiet) & ~np.eye(3, dtype=bool)
    return np.asarray(flat & ~(silenced.ravel()[cells] & (highest == 0)))
