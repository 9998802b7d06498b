"""birefringe design."""

import argparse

from birefringe.v1.job_pb2 import DesignSurveyRequest
from birefringe_services.cli import options
from birefringe_services.cli.session import connect
from birefringe_services.cli.solving import add_solving_options, solve_and_print


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("jobs", nargs="+", metavar="JOB", help="a job file, or rivals with the same data")
    places = parser.add_mutually_exclusive_group()
    places.add_argument(
        "--offsets",
        type=options.numbers,
        metavar="M,...",
        help="try rings of sources this far from each well (its largest offset)",
    )
    places.add_argument("--candidates", metavar="TABLE", help="try the sources in this table")
    add_solving_options(parser)


def run(args: argparse.Namespace) -> None:
    with connect(args) as session:
        request = DesignSurveyRequest(
            jobs=[session.upload_job(path) for path in args.jobs],
            seed=args.seed,
            offsets_m=args.offsets,
            candidates=session.upload(args.candidates) if args.candidates else None,
        )
        solve_and_print(session, request, args, table="candidates", sentence="advice")
