"""`birefringe moveout`: P-wave reflection times beneath VTI layers, or a gather with them removed."""

import argparse

from birefringe.errors import InputError
from birefringe.v1.walkaway_pb2 import ComputeMoveoutRequest
from birefringe.wire.messages import read_text_file
from birefringe_services.cli import options
from birefringe_services.cli.output import print_record, print_table
from birefringe_services.cli.session import connect


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", help="a model of VTI layers")
    parser.add_argument("gather", nargs="?", help="a SEG-Y file to correct; without one, times are printed")
    parser.add_argument("--depths", type=options.numbers, metavar="M,...", help="reflectors (the model's interfaces)")
    parser.add_argument("--offsets", type=options.numbers, metavar="M,...", help="offsets (up to twice the depth)")
    parser.add_argument("--method", choices=("exact", "thomsen", "li"), help="how to correct the gather (exact)")
    parser.add_argument("--max-stretch", type=options.number, metavar="F", help="mute beyond this stretch (0.5)")
    parser.add_argument("--out", type=options.output_file, metavar="FILE", help="the corrected SEG-Y file")
    options.add_format(parser)
    options.add_service_options(parser, detachable=True)


def run(args: argparse.Namespace) -> None:
    if bool(args.gather) != bool(args.out):
        raise InputError("a gather and --out go together: the file to correct, and where to write it")
    request = ComputeMoveoutRequest(
        model=read_text_file(args.model),
        depths_m=args.depths,
        offsets_m=args.offsets,
        method=args.method,
        max_stretch=args.max_stretch,
    )
    with connect(args) as session:
        if args.gather:
            request.gather.CopyFrom(session.upload(args.gather))
        result = session.run(request)
        findings = session.findings(result)
        if args.gather:
            session.fetch_file(result, "corrected.sgy", args.out)
            print_record({key: findings.summary[key] for key in ("traces", "method")}, args.format)
        else:
            print_table(findings.tables["moveout"], args.format)
