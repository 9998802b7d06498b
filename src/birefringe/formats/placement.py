"""Geometry that trace headers do not hold: a table of positions, a deviation survey, sources a few metres apart."""

from collections import Counter

import numpy as np

from birefringe.arrays import Array, Table
from birefringe.errors import InputError
from birefringe.formats.components import SKIPPED
from birefringe.formats.deviation import WellPath
from birefringe.formats.grouping import group_rows, occurrence
from birefringe.formats.source import Source
from birefringe.formats.tables import read_table
from birefringe.survey.geometry import GEOMETRY_COLUMNS

_KEYS = ("field_record", "trace_number")
_VALUES = (*GEOMETRY_COLUMNS, "receiver_md_m", "receiver_azimuth_deg", "inline_azimuth_deg")


class GeometryTable:
    """Columns that replace the headers' values.

    Rows meet traces by ``field_record`` and ``trace_number`` where the table has either; otherwise there is a row
    for each trace, or a row for each record, in the order of the files.
    """

    def __init__(self, source: Source, traces: int, has_deviation: bool) -> None:
        self.name = source.name
        present = list(read_table(source, [], [*_KEYS, *_VALUES]))
        self.values = read_table(source, present)
        self.keys = {key: self.values.pop(key) for key in _KEYS if key in present}
        if not self.values:
            raise InputError(f"{self.name}: holds no position or azimuth; add some of {', '.join(_VALUES)}")
        self._use_measured_depth(has_deviation)
        self.rows = len(next(iter(self.values.values())))
        self._per_trace = self.rows == traces
        self._traces_seen = 0
        self._components_seen: Counter[int] = Counter()
        self._row_of = {key: row for row, key in enumerate(zip(*self.keys.values(), strict=True))}
        if self.keys and len(self._row_of) < self.rows:
            raise InputError(f"{self.name}: two rows have the same {' and '.join(self.keys)}; remove one")

    def _use_measured_depth(self, has_deviation: bool) -> None:
        if "receiver_md_m" in self.values and has_deviation:
            self.values["receiver_depth_m"] = self.values["receiver_md_m"]
        elif has_deviation and "receiver_depth_m" in self.values:
            raise InputError(f"{self.name}: with a deviation_file, depths are measured; name them receiver_md_m")
        elif "receiver_md_m" in self.values and "receiver_depth_m" not in self.values:
            raise InputError(
                f"{self.name}: receiver_md_m needs a deviation_file; for a vertical well, name it receiver_depth_m"
            )
        self.values.pop("receiver_md_m", None)

    def apply(self, labels: Table, pairs: Array) -> Array:
        """Replace columns in the next block of ``labels``, and return which of its traces the table lists."""
        rows = self._match(labels, pairs)
        listed = (rows >= 0) & (rows < self.rows)
        for name, values in self.values.items():
            labels[name] = values[np.where(listed, rows, 0)]
        return listed

    def _match(self, labels: Table, pairs: Array) -> Array:
        if self.keys:
            keys = zip(*(labels[key].tolist() for key in self.keys), strict=True)
            return np.array([self._row_of.get(key, -1) for key in keys])
        if self._per_trace:
            self._traces_seen += len(pairs)
            return np.arange(self._traces_seen - len(pairs), self._traces_seen)
        # The nth trace of each component belongs to the nth record, however the components are interleaved.
        kinds = np.where(pairs[:, 1] >= 0, 4 * (pairs[:, 0] + 1) + pairs[:, 1], SKIPPED).tolist()
        rows = occurrence(np.array(kinds)) + [self._components_seen[kind] for kind in kinds]
        self._components_seen.update(kinds)
        return np.asarray(rows)

    def check_counts(self) -> None:
        counts = {count for kind, count in self._components_seen.items() if kind != SKIPPED}
        if counts - {self.rows}:
            raise InputError(
                f"{self.name}: has {self.rows:,} rows, but each component has "
                f"{' or '.join(f'{count:,}' for count in sorted(counts))} traces; give a row for each record or for "
                "each trace, or add field_record and trace_number columns"
            )


def follow_well(receivers: Array, well: WellPath, wellhead: tuple[float, float, float] | None) -> Array:
    """Receiver positions, when their depths are measured along ``well``."""
    if wellhead is None:
        if np.ptp(receivers[:, :2], axis=0).max() > 0:
            raise InputError(
                f"{well.name}: the receivers' coordinates differ, so they cannot be the wellhead's; give wellhead, "
                "or leave out deviation_file if the coordinates already follow the well"
            )
        wellhead = (receivers[0, 0], receivers[0, 1], 0.0)
    return np.asarray(well.positions(receivers[:, 2]) + wellhead)


def merge_sources(sources: Array, tolerance: float) -> Array:
    """Move sources that lie within ``tolerance`` metres of a first one to their common centre."""
    from scipy.spatial import KDTree

    firsts, point = group_rows(sources)
    points = sources[firsts]
    tree, station = KDTree(points), np.full(len(points), -1)
    for index in range(len(points)):
        if station[index] < 0:
            near = np.array(tree.query_ball_point(points[index], tolerance))
            station[near[station[near] < 0]] = index
    totals = np.zeros_like(points)
    np.add.at(totals, station, points)
    return np.asarray((totals[station] / np.bincount(station)[station, None])[point])
