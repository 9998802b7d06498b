"""Repeated shots stacked into one record, among them the opposed impacts of a shear source."""

from dataclasses import replace

import numpy as np

from birefringe.arrays import Array
from birefringe.processing.conditioning import live_traces
from birefringe.processing.stations import Stations
from birefringe.survey.gather import VERTICAL, Gather, Survey

# A repeat with this many times the usual energy is a burst of noise, and is left out.
LOUDEST = 9.0


class StackedSurvey:
    """The mean of the records that share a source point and a receiver.

    Opposed impacts send opposite shear waves and the same P wave, so their ``difference`` (first less second, third
    less fourth...) keeps the one and their ``sum`` the other. ``auto`` gives each repeat the sign with which its
    horizontal traces match those of the first. Vertical sources are always summed.
    """

    def __init__(self, survey: Survey, how: str) -> None:
        self.name, self.warnings, self._survey, self._how = survey.name, survey.warnings, survey, how
        geometry = survey.records.geometry
        shots, levels = Stations.at(geometry.sources), Stations.at(geometry.receivers)
        self.repeats = Stations.pairing(shots.of_record, levels.of_record)
        present = np.array([survey.records.present[rows].any(axis=0) for rows in self.repeats])
        self.records = replace(survey.records[np.array([rows[0] for rows in self.repeats])], present=present)

    def read(self, rows: Array) -> Gather:
        repeats = [self.repeats[row] for row in rows]
        gather = self._survey.read(np.concatenate(repeats))
        ends = np.cumsum([len(each) for each in repeats])[:-1]
        groups = zip(np.split(gather.traces, ends), np.split(live_traces(gather), ends), strict=True)
        traces, present = zip(*(self._stack(*group) for group in groups), strict=True)
        return Gather(replace(self.records[rows], present=np.array(present)), np.array(traces), name=self.name)

    def _stack(self, traces: Array, live: Array) -> tuple[Array, Array]:
        traces = np.where(live[..., None], traces, 0).astype(np.float64)
        kept, signs = live.copy(), np.ones(live.shape[:2])
        for source in np.flatnonzero(live.any(axis=(0, 2))):
            fired = np.flatnonzero(live[:, source].any(axis=1))
            energy = np.sum(traces[fired, source] ** 2, axis=(1, 2))
            loud = energy > LOUDEST * np.quantile(energy, 0.5, method="lower")
            kept[fired[loud], source] = False
            if source != VERTICAL and self._how == "difference":
                signs[fired[1::2], source] = -1
            elif source != VERTICAL and self._how == "auto":
                level = traces[fired, source, :VERTICAL]
                signs[fired, source] = np.where(np.einsum("nrt,rt->n", level, level[np.argmin(loud)]) < 0, -1, 1)
        weights = signs[..., None] * kept / np.maximum(kept.sum(axis=0), 1)
        return np.einsum("nsr,nsrt->srt", weights, traces), kept.sum(axis=0) > 0
