"""The arguments that `apparent` and `strip` share."""

import argparse

from birefringe.v1.walkaway_pb2 import LevelOptions
from birefringe_services.cli import options

_KNOWN = {"vp": "P speed along the axis, in m/s", "vs": "S speed along the axis, in m/s", "vp_vs": "ratio of the two"}


def add_level_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("picks", help="a table of positions, wave and time_ms")
    parser.add_argument("--depths", type=options.numbers, metavar="M,...", help="the levels to use (all)")
    parser.add_argument("--max-angle", type=options.number, metavar="DEG", help="the widest path from vertical (90)")
    for key, meaning in _KNOWN.items():
        text = f"the known {meaning}: one for all levels, or one for each"
        parser.add_argument("--" + key.replace("_", "-"), type=options.numbers, metavar="V,...", help=text)
    options.add_out_folder(parser)
    options.add_format(parser)
    options.add_service_options(parser, detachable=True)


def levels_message(args: argparse.Namespace) -> LevelOptions:
    return LevelOptions(depths=args.depths, max_angle=args.max_angle, vp=args.vp, vs=args.vs, vp_vs=args.vp_vs)
