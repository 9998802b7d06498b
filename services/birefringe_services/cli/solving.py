"""What the commands that solve jobs share."""

import argparse
import textwrap

from google.protobuf.message import Message

from birefringe_services.cli import options
from birefringe_services.cli.output import print_table
from birefringe_services.cli.session import Session
from birefringe_services.cli.terminal import printable, tell


def add_solving_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=options.seed, default=0, metavar="N", help="random seed (0)")
    options.add_out_folder(parser)
    options.add_format(parser)
    options.add_service_options(parser, detachable=True)


def solve_and_print(session: Session, request: Message, args: argparse.Namespace, table: str, sentence: str) -> None:
    """Run the operation, save its files, and print one of its tables with the summary's ``sentence``."""
    result = session.run(request)
    session.fetch(result, args.out)
    findings = session.findings(result)
    print_table(findings.tables[table], args.format)
    if args.format == "table":
        print("\n" + textwrap.fill(printable(findings.summary[sentence]), 100, break_on_hyphens=False))
    else:
        tell(findings.summary[sentence])
    if args.out is not None:
        tell(f"The report is {args.out / 'report.html'}")
