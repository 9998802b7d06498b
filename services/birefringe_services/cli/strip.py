"""`birefringe strip`: Thomsen parameters of the intervals between receiver levels."""

import argparse

from birefringe.v1.walkaway_pb2 import StripLayersRequest
from birefringe_services.cli.levels import add_level_arguments, levels_message
from birefringe_services.cli.output import print_table
from birefringe_services.cli.session import connect


def configure(parser: argparse.ArgumentParser) -> None:
    add_level_arguments(parser)


def run(args: argparse.Namespace) -> None:
    with connect(args) as session:
        result = session.run(StripLayersRequest(picks=session.upload(args.picks), levels=levels_message(args)))
        session.fetch(result, args.out)
        print_table(session.findings(result).tables["intervals"], args.format)
