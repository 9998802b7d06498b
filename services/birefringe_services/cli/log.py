"""`birefringe log`: a LAS well log as the layers of a model."""

import argparse

from birefringe.v1.logs_pb2 import BlockLogRequest, LogOptions
from birefringe.wire.messages import findings_from_message
from birefringe_services.cli import options
from birefringe_services.cli.output import print_table, print_warnings
from birefringe_services.cli.session import connect
from birefringe_services.cli.terminal import tell


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", help="a LAS file")
    parser.add_argument("--out", type=options.output_file, metavar="FILE", help="the model file to write")
    curves = parser.add_argument_group("curves (by default, found by their usual names)")
    curves.add_argument("--vp", metavar="NAME[:UNIT]", help="compressional slowness or velocity")
    curves.add_argument("--vs", metavar="NAME[:UNIT]", help="shear slowness or velocity")
    curves.add_argument("--vp-vs", type=options.number, metavar="RATIO", help="a constant ratio, in place of --vs")
    curves.add_argument("--density", metavar="NAME[:UNIT]", help="density, or `gardner` to estimate it from vp")
    layers = parser.add_argument_group("layers (depths are vertical, in metres)")
    layers.add_argument("--layers", type=options.count, metavar="N", help="find this many layers (10)")
    layers.add_argument("--thickness", type=options.number, metavar="M", help="or make them all this thick")
    layers.add_argument("--interfaces", type=options.numbers, metavar="Z,Z,...", help="or part them at these depths")
    layers.add_argument(
        "--average",
        choices=("backus", "time"),
        help="anisotropic Backus averages, or isotropic ones that keep vertical travel times (backus)",
    )
    layers.add_argument("--depth-range", type=options.number, nargs=2, metavar=("MIN", "MAX"), help="use only these")
    layers.add_argument("--datum-depth", type=options.number, metavar="M", help="the log's depth at depth zero (0)")
    layers.add_argument("--deviation-file", metavar="TABLE", help="a deviation survey, if the well is not vertical")
    options.add_format(parser)
    options.add_service_options(parser)


def run(args: argparse.Namespace) -> None:
    chosen = LogOptions(**{field.name: getattr(args, field.name) for field in LogOptions.DESCRIPTOR.fields})
    with connect(args) as session:
        deviation = session.upload(args.deviation_file) if args.deviation_file else None
        request = BlockLogRequest(log=session.upload(args.log), options=chosen, deviation_file=deviation)
        response = session.client.splitting.BlockLog(request)
    findings = findings_from_message(response.findings)
    if args.out:
        args.out.parent.mkdir(parents=True, exist_ok=True)
        args.out.write_text(response.model_text, encoding="utf-8")
    tell(", ".join(f"{quantity} from {curve}" for quantity, curve in findings.summary["curves"].items()))
    print_warnings(findings.warnings)
    print_table(findings.tables["layers"], args.format)
