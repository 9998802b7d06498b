"""`birefringe apparent`: the one TI medium that explains the picks at each level."""

import argparse

from birefringe.v1.walkaway_pb2 import FitApparentRequest
from birefringe_services.cli.levels import add_level_arguments, levels_message
from birefringe_services.cli.output import print_table
from birefringe_services.cli.session import connect


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--tilted", action="store_true", help="find the tilt of the axis too")
    add_level_arguments(parser)


def run(args: argparse.Namespace) -> None:
    with connect(args) as session:
        request = FitApparentRequest(picks=session.upload(args.picks), levels=levels_message(args), tilted=args.tilted)
        result = session.run(request)
        session.fetch(result, args.out)
        print_table(session.findings(result).tables["apparent"], args.format)
