"""birefringe run."""

import argparse

from birefringe.v1.job_pb2 import RunJobRequest
from birefringe_services.cli.session import connect
from birefringe_services.cli.solving import add_solving_options, solve_and_print


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("job", help="the job file")
    parser.add_argument("--verify", action="store_true", help="check the best model against full-wave synthetics")
    add_solving_options(parser)


def run(args: argparse.Namespace) -> None:
    with connect(args) as session:
        request = RunJobRequest(job=session.upload_job(args.job), seed=args.seed, verify=args.verify)
        solve_and_print(session, request, args, table="unknowns", sentence="answer")
