"""The options that commands share."""

import argparse
import math
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from birefringe.errors import InputError

if TYPE_CHECKING:
    from birefringe.wire.connection import Tls


def add_format(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--format", choices=("table", "csv", "json"), default="table", help="how to print (table)")


def add_out_folder(parser: argparse.ArgumentParser, required: bool = False) -> None:
    help = "folder for result.json, the tables and any report"
    parser.add_argument("--out", type=output_folder, metavar="DIR", required=required, help=help)


def add_service_options(parser: argparse.ArgumentParser, detachable: bool = False) -> None:
    """Where the work runs. A command that is a single operation is ``detachable``."""
    group = parser.add_argument_group("where the work runs (by default, in this process)")
    add_executor_options(group)
    add_server_options(group)
    if detachable:
        group.add_argument("--detach", action="store_true", help="with --server: print the operation's name and leave")
        group.add_argument("--request-id", metavar="ID", help="with --server: join the operation of this id, if any")


def add_executor_options(group: Any) -> None:
    add_setting(group, "--ray", metavar="local|ADDRESS", help="run parallel work on Ray")
    add_setting(group, "--threads", type=count, metavar="N", help="threads, or local Ray workers (one for each CPU)")


def add_server_options(group: Any) -> None:
    add_setting(group, "--server", metavar="HOST:PORT", help="the address of any of the services")
    add_setting(group, "--tls", action="store_true", help="use TLS, trusting the system's authorities")
    add_credentials(group)


def add_credentials(group: Any) -> None:
    add_setting(group, "--token", help="bearer token; other users can see a command line, so prefer the variable")
    add_setting(group, "--token-file", type=Path, metavar="FILE", help="file that holds the bearer token")
    add_setting(group, "--tls-ca", type=Path, metavar="FILE", help="use TLS, trusting this authority")
    add_setting(group, "--tls-cert", type=Path, metavar="FILE", help="our own TLS certificate")
    add_setting(group, "--tls-key", type=Path, metavar="FILE", help="the key of that certificate")


def add_setting(group: Any, flag: str, help: str, **options: Any) -> None:
    """An option that an environment variable can also set: --token-file is BIREFRINGE_TOKEN_FILE."""
    variable = variable_of(flag)
    if given := os.environ.get(variable, "").strip():
        switch = options.get("action") == "store_true"
        if switch and given.lower() not in ("1", "true", "yes", "0", "false", "no"):
            raise InputError(f"{variable} is '{given}'; set it to true or false")
        options["default"] = given.lower() in ("1", "true", "yes") if switch else given
    group.add_argument(flag, help=f"{help} [{variable}]", **options)


def variable_of(flag: str) -> str:
    return "BIREFRINGE_" + flag.removeprefix("--").replace("-", "_").upper()


def tokens_of(token: str | None, file: Path | None) -> tuple[str, ...]:
    """The token given outright, and those in the file, one to a line."""
    from birefringe.formats.source import FileSource
    from birefringe.formats.text import decode_text
    from birefringe.wire.connection import check_token

    listed = [line.strip() for line in decode_text(FileSource(file)).splitlines() if line.strip()] if file else []
    if file and not listed:
        raise InputError(f"{file}: holds no token; write one in it")
    return tuple(map(check_token, [token, *listed] if token else listed))


def tls_of(args: argparse.Namespace) -> "Tls | None":
    from birefringe.wire.connection import Tls

    files = (args.tls_ca, args.tls_cert, args.tls_key)
    return Tls(*files) if any(files) or getattr(args, "tls", False) else None


def number(text: str) -> float:
    """An argument type: a finite number."""
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"'{text}' is not a finite number")


def numbers(text: str) -> list[float]:
    """An argument type: numbers parted by commas, such as 5,15,25."""
    return [number(part) for part in text.split(",")]


def count(text: str) -> int:
    """An argument type: a whole number from 1 up."""
    return whole_number(text, 1, 2**31 - 1)


def seed(text: str) -> int:
    """An argument type: a random seed."""
    return whole_number(text, 0, 2**32 - 1)


def whole_number(text: str, low: int, high: int) -> int:
    if not (text.isdecimal() and len(text) < 20 and low <= int(text) <= high):
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number from {low} to {high}")
    return int(text)


def output_folder(text: str) -> Path:
    """An argument type: a folder that can be made and written, so that long work does not end in a refusal."""
    path = Path(text)
    nearest = next(folder for folder in (path.absolute(), *path.absolute().parents) if folder.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise argparse.ArgumentTypeError(f"{nearest} is not a folder that can be written to")
    return path


def output_file(text: str) -> Path:
    """An argument type: a file that can be written."""
    path = Path(text)
    if path.exists() and not path.is_file():
        raise argparse.ArgumentTypeError(f"{path} is not a plain file; name a file to write")
    output_folder(str(path.parent))
    return path
