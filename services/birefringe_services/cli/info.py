"""`birefringe info`: what the readers understand of some files, and a job to start from."""

import argparse
import os
from pathlib import Path

from birefringe.errors import InputError
from birefringe.findings import Findings
from birefringe.v1.common_pb2 import DatasetRef
from birefringe.v1.info_pb2 import DescribeFileRequest
from birefringe.wire.messages import findings_from_message, label_of
from birefringe_services.cli import options
from birefringe_services.cli.layout import add_layout, layout_message
from birefringe_services.cli.output import print_json, print_record, print_table, print_warnings
from birefringe_services.cli.session import connect
from birefringe_services.cli.terminal import printable


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="SEG-Y, SEG-2, SAC or miniSEED files, or a LAS log")
    parser.add_argument(
        "--job", type=options.output_file, metavar="FILE", help="write the starting job to this new file"
    )
    options.add_format(parser)
    add_layout(parser)
    options.add_service_options(parser)


def run(args: argparse.Namespace) -> None:
    if args.job and args.job.exists():
        raise InputError(f"{args.job}: exists already; name a new file")
    with connect(args) as session:

        def upload(path: str) -> DatasetRef:
            # A job names its files from its own folder.
            name = os.path.relpath(Path(path).resolve(), args.job.resolve().parent) if args.job else path
            return DatasetRef(id=session.upload(path).id, name=label_of(name))

        layout = layout_message(args, upload)
        request = DescribeFileRequest(files=[upload(path) for path in args.files], layout=layout)
        response = session.client.splitting.DescribeFile(request)
    findings = findings_from_message(response.findings)
    if args.job:
        _write_job(args.job, response.job_text)
    _print(findings, response.job_text, args.format)
    print_warnings(findings.warnings)


def _write_job(path: Path, text: str) -> None:
    if not text:
        raise InputError(f"{path}: a starting job is made only for SEG-Y and SEG-2 surveys; leave out --job")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")


def _print(findings: Findings, job_text: str, format: str) -> None:
    summary = dict(findings.summary)
    if format == "json":
        rows = {
            name: [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
            for name, table in findings.tables.items()
        }
        print_json({**summary, **rows, "warnings": findings.warnings, "job": job_text or None})
        return
    text_header = summary.pop("text_header", [])
    print_record(summary, format)
    if format == "table":
        for table in findings.tables.values():
            print()
            print_table(table, format)
        for title, text in (("Text header", "\n".join(text_header)), ("Starting job", job_text.rstrip())):
            if text:
                print(f"\n# {title}\n{printable(text)}")
