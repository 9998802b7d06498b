"""`birefringe medium`: a model's layers in every parameterisation, with pictures."""

import argparse
from typing import Any

import numpy as np

from birefringe.v1.medium_pb2 import DescribeMediumRequest
from birefringe.wire.messages import findings_from_message, read_text_file
from birefringe_services.cli import options
from birefringe_services.cli.output import print_json, print_table, print_warnings
from birefringe_services.cli.session import connect


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", help="the model file")
    parser.add_argument("--layer", type=options.count, default=0, metavar="N", help="only this layer, counted from 1")
    parser.add_argument(
        "--out", type=options.output_folder, metavar="DIR", help="folder for report.html, with the plots"
    )
    options.add_format(parser)
    options.add_service_options(parser)


def run(args: argparse.Namespace) -> None:
    request = DescribeMediumRequest(model=read_text_file(args.model), layer=args.layer, report=args.out is not None)
    with connect(args) as session:
        response = session.client.forward.DescribeMedium(request)
    findings = findings_from_message(response.findings)
    if args.out:
        args.out.mkdir(parents=True, exist_ok=True)
        (args.out / "report.html").write_text(response.report_html, encoding="utf-8")
    layers = findings.summary["layers"]
    if args.format == "json":
        print_json(layers)
    elif args.format == "csv":
        rows = [_flat(layer) for layer in layers]
        columns = dict.fromkeys(column for row in rows for column in row)
        print_table({column: np.array([row.get(column) for row in rows], dtype=object) for column in columns}, "csv")
    else:
        print("\n\n".join(map(_paragraph, layers)))
    print_warnings(findings.warnings)


def _flat(layer: dict[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in layer.items():
        if isinstance(value, dict):
            flat |= {f"{key}.{name}": number for name, number in value.items()}
        else:
            flat[key] = len(value) if isinstance(value, list) else value
    return flat


def _paragraph(layer: dict[str, Any]) -> str:
    lines = [f"Layer {layer['layer']}: {layer['symmetry']}, {layer['density_kg_m3']:g} kg/m³"]
    for key, value in layer.items():
        for entry in value if isinstance(value, list) else [value] if isinstance(value, dict) else []:
            shown = {name: item for name, item in entry.items() if item or key != "stiffness_gpa"}
            cells = [
                f"{name} {item:.5g}" if isinstance(item, float) else f"{name} {item}" for name, item in shown.items()
            ]
            lines += [
                f"  {key * (not first):<20}{',  '.join(cells[first : first + 6])}" for first in range(0, len(cells), 6)
            ]
    return "\n".join(lines)
