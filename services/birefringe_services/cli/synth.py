"""`birefringe synth`: synthetic seismograms as SEG-Y."""

import argparse
import json
from pathlib import Path

from birefringe.errors import InputError
from birefringe.v1.synth_pb2 import SynthesizeRequest
from birefringe.wire.messages import read_text_file
from birefringe_services.cli import options
from birefringe_services.cli.output import print_record
from birefringe_services.cli.session import connect


def configure(parser: argparse.ArgumentParser) -> None:
    add, number = parser.add_argument, options.number
    add("model", help="the model file")
    add("geometry", help="a table of source-receiver pairs")
    add(
        "--method",
        choices=("rays", "reflectivity", "fd"),
        default="rays",
        help="direct waves only, at once; or full waves by reflectivity or finite differences (rays)",
    )
    add("--ricker-hz", type=number, required=True, metavar="F", help="peak frequency of the Ricker wavelet")
    add("--peak-ms", type=number, required=True, metavar="T", help="time of the wavelet's peak")
    add("--dt-ms", type=number, required=True, metavar="D", help="sample interval")
    add("--samples", type=options.count, required=True, metavar="N", help="samples in a trace")
    add("--inline-azimuth", type=number, metavar="A", help="degrees from north (from source to receiver)")
    add("--source", choices=("forces", "explosion"), default="forces", help="three 1 N forces, or 1 N m (forces)")
    add("--noise", type=number, default=0.0, metavar="SHARE", help="noise, as a share of each record's peak (0)")
    add("--seed", type=options.seed, default=0, help="random seed of the noise (0)")
    add("--out", type=options.output_file, required=True, metavar="FILE", help="the SEG-Y file to write")
    options.add_format(parser)
    options.add_service_options(parser, detachable=True)


def run(args: argparse.Namespace) -> None:
    if args.out.resolve() in (Path(args.model).resolve(), Path(args.geometry).resolve()):
        raise InputError(f"{args.out}: is an input, and would be overwritten; name another file for --out")
    names = "method", "ricker_hz", "peak_ms", "dt_ms", "samples", "inline_azimuth", "source", "noise", "seed"
    settings = {name: getattr(args, name) for name in names}
    model = read_text_file(args.model)
    with connect(args) as session:
        result = session.run(SynthesizeRequest(model=model, geometry=session.upload(args.geometry), **settings))
        session.fetch_file(result, "synthetic.sgy", args.out)
    summary = json.loads(result.result_json)
    written = {name: summary[name] for name in ("method", "pairs", "traces", "samples", "bytes")}
    print_record({"file": str(args.out), **written}, args.format)
