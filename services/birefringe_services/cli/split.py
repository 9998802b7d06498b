"""birefringe split."""

import argparse

from birefringe.v1.split_pb2 import SplitRequest
from birefringe.wire.messages import options_to_message
from birefringe_services.cli import options
from birefringe_services.cli.layout import add_layout, layout_message
from birefringe_services.cli.output import print_table
from birefringe_services.cli.session import connect

_METHOD_HELP = (
    "alford, independent, ltt, dts, dual-propagator, single-propagator, waveform, eigenvalue, transverse or "
    "correlation (alford for two sources, eigenvalue for one)"
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="a VSP in SEG-Y or SEG-2; stations in SAC or miniSEED")
    every, stations, survey = map(parser.add_argument_group, ("measuring", "stations only", "a VSP only"))
    number = options.number
    sent = [
        every.add_argument("--method", metavar="M", help=_METHOD_HELP),
        every.add_argument(
            "--window", type=number, nargs=2, metavar=("T0", "T1"), help="seconds from the first sample (found)"
        ),
        every.add_argument("--band", type=number, nargs=2, metavar=("F0", "F1"), help="zero-phase band-pass, in Hz"),
        every.add_argument("--max-delay", type=number, metavar="S", help="the largest delay to search, in seconds"),
        every.add_argument(
            "--cluster", action="store_true", help="try 100 windows about each one, and keep the stable answer"
        ),
        stations.add_argument(
            "--polarization", type=number, metavar="DEG", help="before splitting; for transverse and dts"
        ),
        survey.add_argument(
            "--intervals", action="store_true", help="find the depth intervals in which the fast azimuth holds"
        ),
        survey.add_argument(
            "--strip", type=options.numbers, metavar="M,...", help="find them by stripping at these depths"
        ),
        survey.add_argument(
            "--orient", choices=("auto", "p-arrival", "ltt", "none"), help="how to orient the tool (auto)"
        ),
        survey.add_argument(
            "--separate", choices=("auto", "median", "fk", "none"), help="how to remove upgoing waves (auto)"
        ),
        survey.add_argument("--reference-depth", type=number, metavar="M", help="measure from the level at this depth"),
    ]
    parser.set_defaults(sent_options=[action.dest for action in sent])
    options.add_out_folder(parser)
    options.add_format(parser)
    add_layout(parser)
    options.add_service_options(parser, detachable=True)


def run(args: argparse.Namespace) -> None:
    with connect(args) as session:
        request = SplitRequest(
            layout=layout_message(args, session.upload),
            options=options_to_message({key: getattr(args, key) for key in args.sent_options}),
            files=[session.upload(name) for name in args.files],
            report=bool(args.out or args.detach),
        )
        result = session.run(request)
        session.fetch(result, args.out)
        tables = session.findings(result).tables
    print_table(tables["intervals" if "intervals" in tables else "splitting"], args.format)
