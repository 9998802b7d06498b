"""birefringe process."""

import argparse
from pathlib import Path
from typing import Any

from birefringe.errors import InputError
from birefringe.v1.vsp_pb2 import ProcessRequest
from birefringe.wire.messages import options_to_message
from birefringe_services.cli import options
from birefringe_services.cli.layout import add_layout, layout_message
from birefringe_services.cli.output import print_table
from birefringe_services.cli.session import connect

_SWITCH: dict[str, Any] = {"action": "store_const", "const": True}


def _numbers(*names: str) -> dict[str, Any]:
    one = len(names) == 1
    return {"type": options.number, "nargs": None if one else len(names), "metavar": names[0] if one else names}


# For each key of a data block, its flag's form and help, in the order applied.
_STEPS: dict[str, tuple[dict[str, Any], str]] = {
    "stack": ({"choices": ("auto", "sum", "difference")}, "stack repeated shots; opposed ones by difference"),
    "sweep": (_numbers("F0", "F1", "SECONDS"), "correlate with a linear sweep"),
    "sweep_file": ({"metavar": "FILE"}, "correlate with the first trace of this SEG-Y file"),
    "band": (_numbers("F0", "F1"), "zero-phase band-pass, in Hz"),
    "orient": ({"choices": ("auto", "p-arrival", "ltt", "gyro", "none")}, "turn the receivers to in-line"),
    "orient_file": ({"metavar": "FILE"}, "orient on the arrivals of another offset, in this SEG-Y file"),
    "gyro_file": ({"metavar": "TABLE"}, "orient by this table of depth_m and tool_azimuth_deg"),
    "tool_axis": ({"choices": ("vertical", "well")}, "where the tool's third channel points (vertical)"),
    "fix_polarity": (_SWITCH, "find and correct reversed channels; orienting does so too"),
    "balance": (_SWITCH, "make the two horizontal sources equally strong"),
    "repair": (_SWITCH, "interpolate dead records from the neighbouring levels"),
    "separate": ({"choices": ("auto", "median", "fk", "none")}, "remove upgoing waves"),
    "remove_p": (_SWITCH, "remove the motion along the ray"),
    "reference_depth": (_numbers("M"), "deconvolve by the level at this depth, undoing all above it"),
    "window": (_numbers("T0", "T1"), "where the shear arrivals are, in seconds (found for each record)"),
    "pick": (_SWITCH, "pick first breaks and find interval velocities; needs --tables"),
    "layer_thickness": (_numbers("M"), "of the layers of those velocities (five levels or more)"),
    "time_zero": (_numbers("S"), "when the pulse peaks at the source (0)"),
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="a multicomponent VSP in SEG-Y")
    parser.add_argument("--out", type=options.output_file, metavar="FILE", help="the SEG-Y file to write")
    parser.add_argument("--tables", type=options.output_folder, metavar="DIR", help="folder for tables and model.toml")
    group = parser.add_argument_group("steps (with none named: --orient auto --balance --separate auto)")
    for key, (form, text) in _STEPS.items():
        group.add_argument("--" + key.replace("_", "-"), help=text, **form)
    options.add_format(parser)
    add_layout(parser)
    options.add_service_options(parser, detachable=True)


def run(args: argparse.Namespace) -> None:
    _check_outputs(args)
    steps = {key: getattr(args, key) for key in _STEPS if getattr(args, key) is not None}
    if args.sweep:
        steps["sweep"] = dict(zip(("start", "end", "length"), args.sweep, strict=True))
    with connect(args) as session:
        step_files = {key: session.upload(name) for key, name in steps.items() if key.endswith("_file")}
        request = ProcessRequest(
            layout=layout_message(args, session.upload),
            file=session.upload(args.file),
            steps=options_to_message(steps | {key: dataset.name for key, dataset in step_files.items()}),
            step_files=step_files.values(),
        )
        result = session.run(request)
        for file in result.files:
            if file.name == "traces.sgy" and args.out:
                session.fetch_file(result, file.name, args.out)
            elif file.name.endswith((".csv", ".json", ".toml")) and args.tables:
                session.fetch_file(result, file.name, args.tables / Path(file.name).name)
        findings = session.findings(result)
    print_table(findings.tables["diagnostics"], args.format)


def _check_outputs(args: argparse.Namespace) -> None:
    if args.detach:
        return
    if not (args.out or args.tables):
        raise InputError("there is nowhere to write; give --out FILE for the traces, or --tables DIR")
    if args.pick and not args.tables:
        raise InputError("--pick writes tables and a model; give --tables DIR")
    if args.out and args.out.exists() and Path(args.file).exists() and args.out.samefile(args.file):
        raise InputError(f"{args.out}: is the input, which would be lost; name another file")
