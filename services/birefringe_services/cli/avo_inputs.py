"""The arguments that the `avo` commands share, and the messages that they become."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from birefringe.arrays import Table
from birefringe.errors import InputError
from birefringe.formats.source import FileSource
from birefringe.formats.tables import read_table
from birefringe.v1 import avo_pb2
from birefringe.v1.common_pb2 import DatasetRef
from birefringe.wire.messages import read_text_file
from birefringe_services.cli import options
from birefringe_services.cli.session import Session

MODEL_HELP = "a table of SEG-Y volumes in two-way time, with the columns property and file (or value)"


def add_well(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", help="a LAS log of the unfractured rock")
    parser.add_argument("scenario", help="a TOML file with a [[cracks]] block for each fractured interval")
    add_curves(parser)


def add_curves(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the log's curves (by default, found by their usual names)")
    for name, text in (
        ("vp", "compressional slowness or velocity"),
        ("vs", "the same for shear"),
        ("density", "density"),
    ):
        group.add_argument(f"--{name}", metavar="NAME[:UNIT]", help=text)


def log_message(args: argparse.Namespace, session: Session) -> avo_pb2.WellLog:
    curves = avo_pb2.WellLog.Curves(vp=args.vp, vs=args.vs, density=args.density)
    return avo_pb2.WellLog(file=session.upload(args.log), curves=curves)


def well_message(args: argparse.Namespace, session: Session) -> avo_pb2.FracturedWell:
    return avo_pb2.FracturedWell(log=log_message(args, session), scenario=read_text_file(args.scenario))


def add_sampling(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--dt-ms", type=options.number, metavar="MS", help="the sample interval (2)")
    parser.add_argument("--grid", type=options.count, metavar="N", help="traces along each side of the survey (15)")


def sampling_message(args: argparse.Namespace) -> avo_pb2.AvoSampling:
    return avo_pb2.AvoSampling(dt_ms=args.dt_ms, grid=args.grid)


def add_azimuths(parser: Any) -> None:
    parser.add_argument("--azimuths", type=options.numbers, metavar="DEG,...", help="of the sectors (0,30,...,150)")


def add_acquisition(parser: argparse.ArgumentParser, noise: float) -> None:
    group = parser.add_argument_group("the stacks")
    add_azimuths(group)
    group.add_argument("--incidences", type=options.numbers, metavar="DEG,...", help="of the stacks (5,14,...,50)")
    group.add_argument("--method", choices=("exact", "pseudo"), help="exact coefficients, or pseudo-isotropic (exact)")
    group.add_argument("--noise", type=options.number, metavar="SHARE", help=f"of the signal's RMS ({noise:g})")
    group.add_argument("--seed", type=options.seed, default=0, help="of the noise (0)")


def acquisition_message(args: argparse.Namespace) -> avo_pb2.AvoAcquisition:
    return avo_pb2.AvoAcquisition(
        azimuths=args.azimuths, incidences=args.incidences, method=args.method, noise=args.noise
    )


def add_wavelet(parser: argparse.ArgumentParser, required: bool = True) -> None:
    group = parser.add_argument_group("the wavelet")
    shapes = group.add_mutually_exclusive_group(required=required)
    shapes.add_argument("--band", type=options.number, nargs=2, metavar=("LOW", "HIGH"), help="flat, zero-phase; Hz")
    shapes.add_argument("--ricker-hz", type=options.number, metavar="F", help="a Ricker wavelet")
    shapes.add_argument("--wavelet", metavar="TABLE", help="with the columns time_ms and amplitude")
    group.add_argument("--scale", type=options.number, metavar="X", help="multiplies it; negative reverses it (1)")


def wavelet_message(args: argparse.Namespace) -> avo_pb2.AvoWavelet:
    if args.wavelet:
        return read_wavelet(args.wavelet, args.scale)
    return avo_pb2.AvoWavelet(band=args.band, ricker_hz=args.ricker_hz, scale=args.scale)


def read_wavelet(path: str | Path, scale: float | None) -> avo_pb2.AvoWavelet:
    table = read_table(FileSource(path), ("time_ms", "amplitude"))
    return avo_pb2.AvoWavelet(times_ms=table["time_ms"].tolist(), amplitudes=table["amplitude"].tolist(), scale=scale)


def add_lines(parser: argparse.ArgumentParser) -> None:
    for name, usual in (("inline", 189), ("crossline", 193)):
        parser.add_argument(f"--{name}-byte", metavar="BYTE[:TYPE]", help=f"where headers hold the {name} ({usual})")


def lines_message(args: argparse.Namespace) -> avo_pb2.LineBytes:
    return avo_pb2.LineBytes(inline=args.inline_byte, crossline=args.crossline_byte)


class Listing:
    """A table that lists volumes. Their file names are relative to it."""

    def __init__(self, path: str, required: tuple[str, ...], optional: tuple[str, ...] = ()) -> None:
        self.path = Path(path)
        words = {"file", "wavelet_file", "property"}
        self.table: Table = read_table(FileSource(path), required, optional, text=words)

    def rows(self) -> list[dict[str, Any]]:
        """Without their blank cells."""
        cells = zip(*(column.tolist() for column in self.table.values()), strict=True)
        rows = [{key: cell for key, cell in zip(self.table, row, strict=True) if not _blank(cell)} for row in cells]
        for row in rows:
            if "property" in row:
                row["property"] = property_name(row["property"])
        return rows

    def beside(self, name: str) -> Path:
        return self.path.parent / name.replace("\\", "/")

    def upload(self, row: dict[str, Any], session: Session) -> DatasetRef:
        if "file" not in row:
            raise InputError(f"{self.path}: a row names no file; fill it in or remove the row")
        return session.upload(self.beside(row["file"]))

    def largest(self, column: str) -> float | None:
        values = self.table.get(column, np.array([]))
        return float(np.nanmax(values)) if np.isfinite(values).any() else None


def _blank(cell: str | float) -> bool:
    return not cell if isinstance(cell, str) else bool(np.isnan(cell))


def property_name(written: str) -> str:
    """``Vp/Vs`` is ``vp_vs``."""
    return "_".join(written.lower().replace("/", " ").replace("-", " ").split())


def model_message(path: str, session: Session, only: tuple[str, ...] | None = None) -> avo_pb2.RockVolumes:
    listing, model = Listing(path, ("property", "file"), ("value",)), avo_pb2.RockVolumes()
    for row in listing.rows():
        name = row.get("property", "")
        if name in model.files or name in model.constants or ("file" in row and "value" in row):
            raise InputError(f"{path}: {name} is given twice; keep one file or one value")
        if only and name not in only:
            continue
        if "value" in row:
            model.constants[name] = row["value"]
        else:
            model.files[name].CopyFrom(listing.upload(row, session))
    return model
