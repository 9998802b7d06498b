"""`birefringe demo`: makes a survey, inverts it, and shows the answer beside the truth."""

import argparse
import textwrap

import numpy as np

from birefringe.errors import InputError
from birefringe.v1.job_pb2 import RunJobRequest
from birefringe_services.cli import options
from birefringe_services.cli.output import print_table
from birefringe_services.cli.session import connect
from birefringe_services.cli.terminal import tell


def configure(parser: argparse.ArgumentParser) -> None:
    text = "folder for the survey, its job file and the results (birefringe-demo)"
    parser.add_argument("--out", type=options.output_folder, default="birefringe-demo", metavar="DIR", help=text)
    parser.add_argument(
        "--seed", type=options.seed, default=0, metavar="N", help="seed of the noise and the search (0)"
    )
    options.add_format(parser)
    options.add_service_options(parser)


def run(args: argparse.Namespace) -> None:
    from birefringe.demo import DESCRIPTION, JOB, TRUTH, write_demo

    job, survey = args.out / "job.toml", args.out / "survey.sgy"
    if (job.exists() or survey.exists()) and not (job.is_file() and job.read_text("utf-8", "replace") == JOB):
        raise InputError(f"{args.out}: holds a job or survey that is not the demo's; choose another folder with --out")
    with connect(args) as session:
        tell(textwrap.fill(f"Making {DESCRIPTION}.", 100))
        write_demo(args.out, args.seed)
        tell(f"Solving it, as `birefringe run {job} --out {args.out}` would.")
        result = session.run(RunJobRequest(job=session.upload_job(job), seed=args.seed))
        session.fetch(result, args.out)
        summary = session.findings(result).summary
    table = {"unknown": np.array(list(TRUTH)), "truth": np.array(list(TRUTH.values()))}
    for column in ("best", "low", "high"):
        table[column] = np.array([float(f"{summary['unknowns'][name][column]:.5g}") for name in TRUTH])
    print_table(table, args.format)
    if args.format == "table":
        print("\n" + textwrap.fill(summary["answer"], 100, break_on_hyphens=False))
    tell(f"The report is {args.out / 'report.html'}")
