"""birefringe compare."""

import argparse

from birefringe.v1.job_pb2 import CompareJobsRequest
from birefringe_services.cli.session import connect
from birefringe_services.cli.solving import add_solving_options, solve_and_print


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("jobs", nargs="+", metavar="JOB", help="two or more job files with the same data")
    add_solving_options(parser)


def run(args: argparse.Namespace) -> None:
    with connect(args) as session:
        request = CompareJobsRequest(jobs=[session.upload_job(path) for path in args.jobs], seed=args.seed)
        solve_and_print(session, request, args, table="ranking", sentence="verdict")
