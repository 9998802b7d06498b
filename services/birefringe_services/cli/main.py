"""The entry point. A command's module is imported only when it is used, so `--help` is quick."""

import argparse
import importlib
import io
import os
import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NoReturn

from birefringe import __version__
from birefringe.errors import BirefringeError, CancelledError, InputError
from birefringe_services.cli.terminal import tell

# Each is a module of this package with `configure(parser)` and `run(args)`.
COMMANDS = {
    "demo": "Make a survey, invert it, and show the answer beside the truth.",
    "run": "Solve a job for its unknowns, and write the result and a report.",
    "compare": "Solve rival jobs on the same data and rank them.",
    "design": "Rank positions for the next source.",
    "split": "Measure shear-wave splitting in recordings.",
    "process": "Condition the traces of a survey and write them as SEG-Y.",
    "rays": "Trace P and shear rays through a model.",
    "synth": "Make nine-component synthetic seismograms as SEG-Y.",
    "reflect": "Give the reflection coefficients of a model's first interface.",
    "medium": "Describe the stiffness and anisotropy of a model's layers.",
    "apparent": "Fit apparent anisotropy to walkaway traveltimes.",
    "strip": "Find interval anisotropy from walkaway traveltimes.",
    "moveout": "Compute traveltime against offset in a model.",
    "avo": "Model, fit and invert reflection amplitudes.",
    "info": "Show what the reader understands of a file.",
    "log": "Block a well log into the layers of a model.",
    "serve": "Run one service, or all four on one port.",
    "jobs": "List, show, watch, cancel, fetch or delete operations on a server.",
}
BAD_INPUT, FAILED, INTERRUPTED, BROKEN_PIPE = 2, 1, 130, 141
ENVIRONMENT = {
    # Work is spread over cores by the executor; threads inside each task would only fight it.
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    # gRPC's own log would repeat, less clearly, what we report.
    "GRPC_VERBOSITY": "NONE",
    "GRPC_ENABLE_FORK_SUPPORT": "0",
}


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(allow_abbrev=False, **options)
        # So that lists and exponents such as -30,0 and -1e-3 are taken as values.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def build_parser(command: str | None = None) -> Parser:
    """The parser, with the options of ``command`` alone filled in."""
    parser = Parser(prog="birefringe", description="Fractures and elastic constants from seismic anisotropy.")
    parser.add_argument("--version", action="version", version=f"birefringe {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        subparser = commands.add_parser(name, help=summary, description=summary)
        if name == command:
            module = importlib.import_module(f"birefringe_services.cli.{name}")
            module.configure(subparser)
            subparser.set_defaults(run_command=module.run)
    return parser


def execute(argv: Sequence[str]) -> int:
    """Run a command line and return its exit status."""
    try:
        argv = list(argv) or ["--help"]
        args = build_parser(argv[0]).parse_args(argv)
        args.run_command(args)
        sys.stdout.flush()
    except SystemExit as stop:
        return int(stop.code or 0)
    except (KeyboardInterrupt, CancelledError) as stop:
        tell(f"birefringe: {str(stop) or 'interrupted'}")
        return INTERRUPTED if isinstance(stop, KeyboardInterrupt) else FAILED
    except BrokenPipeError:
        return BROKEN_PIPE
    except OSError as error:
        tell(f"birefringe: error: {error.filename or 'output'}: {error.strerror or error}; check the path and the disk")
        return BAD_INPUT if error.filename else FAILED
    except BirefringeError as error:
        tell(f"birefringe: error: {error}")
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    return 0


def main() -> NoReturn:
    for name, value in ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a terminal without a degree sign still gets its numbers
    try:
        status = execute(sys.argv[1:])
    except Exception as error:
        if os.environ.get("BIREFRINGE_DEBUG"):
            raise
        tell(f"birefringe: a fault in Birefringe ({error!r}); run again with BIREFRINGE_DEBUG=1 and please report it")
        status = FAILED
    if status or sys.argv[1:2] == ["serve"]:
        # Do not wait for kernels that are still running for work that has failed or been handed back.
        with suppress(OSError):
            sys.stdout.flush()
        os._exit(status)
    sys.exit(0)
