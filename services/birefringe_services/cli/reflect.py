"""`birefringe reflect`: plane-wave reflection and transmission at an interface."""

import argparse
import math

from birefringe.errors import InputError
from birefringe.v1.reflect_pb2 import ReflectRequest
from birefringe.wire.messages import findings_from_message, read_text_file
from birefringe_services.cli import options
from birefringe_services.cli.output import print_table, print_warnings
from birefringe_services.cli.session import connect

_MOST_IN_A_RANGE = 100_000


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", help="the model file")
    add("--incidence", type=_angles, default="0:40:5", metavar="DEGREES", help="5,15 or FIRST:LAST:STEP (0:40:5)")
    add("--azimuth", type=_angles, default="0", metavar="DEGREES", help="clockwise from north, written likewise (0)")
    add("--method", choices=("exact", "ruger"), default="exact", help="ruger gives only PP (exact)")
    add("--incident", default="p", metavar="WAVES", help="any of p, s1 and s2, parted by commas (p)")
    add("--interface", type=options.count, default=1, metavar="N", help="counted from the top (1)")
    add("--plot", type=options.output_file, metavar="FILE.png", help="draw the reflections against both angles")
    options.add_format(parser)
    options.add_service_options(parser)


def run(args: argparse.Namespace) -> None:
    if args.plot and args.plot.suffix.lower() != ".png":
        raise InputError(f"{args.plot}: the plot is a PNG picture; end its name in .png")
    request = ReflectRequest(
        model=read_text_file(args.model),
        incidence_deg=args.incidence,
        azimuth_deg=args.azimuth,
        method=args.method,
        incident=[wave.strip().lower() for wave in args.incident.split(",")],
        interface=args.interface,
        plot=bool(args.plot),
    )
    with connect(args) as session:
        response = session.client.forward.Reflect(request)
    if args.plot:
        args.plot.parent.mkdir(parents=True, exist_ok=True)
        args.plot.write_bytes(response.plot_png)
    findings = findings_from_message(response.findings)
    print_table(findings.tables["coefficients"], args.format)
    print_warnings(findings.warnings)


def _angles(text: str) -> list[float]:
    """An argument type: numbers parted by commas, or a range that includes both its ends."""
    if ":" not in text:
        return options.numbers(text)
    if text.count(":") == 2:
        first, last, step = map(options.number, text.split(":"))
        if step > 0 and 0 <= (last - first) / step < _MOST_IN_A_RANGE:
            return [round(first + index * step, 10) for index in range(math.floor((last - first) / step + 1e-9) + 1)]
    raise argparse.ArgumentTypeError(
        f"'{text}' is not a rising range FIRST:LAST:STEP of under {_MOST_IN_A_RANGE:,} steps"
    )
