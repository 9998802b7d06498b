"""`birefringe rays`: the times of direct waves through a model."""

import argparse

from birefringe.v1.rays_pb2 import TraceRaysRequest
from birefringe.wire.messages import findings_from_message, read_text_file
from birefringe_services.cli import options
from birefringe_services.cli.output import print_table, print_warnings
from birefringe_services.cli.session import connect


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", help="the model file")
    parser.add_argument("geometry", help="a table of source and receiver positions")
    options.add_format(parser)
    options.add_service_options(parser)


def run(args: argparse.Namespace) -> None:
    model = read_text_file(args.model)
    with connect(args) as session:
        response = session.client.forward.TraceRays(
            TraceRaysRequest(model=model, geometry=session.upload(args.geometry))
        )
    findings = findings_from_message(response.findings)
    print_table(findings.tables["rays"], args.format)
    print_warnings(findings.warnings)
