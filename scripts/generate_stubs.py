"""Generate the Python stubs in src/birefringe/v1 from protos/, or check that they are current.

Also copies the Google protos that ours import to build/googleapis, where `buf` finds them.
"""

import argparse
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PROTOS = ROOT / "protos"
GOOGLE_PROTOS = ROOT / "build" / "googleapis"
STUBS = ROOT / "src" / "birefringe" / "v1"
IMPORTED = ("api/annotations", "api/client", "api/field_behavior", "api/http", "api/launch_stage", "rpc/status")


def copy_google_protos() -> None:
    installed = Path(sysconfig.get_path("purelib")) / "google"
    # The Python package ships operations.proto under another name.
    for ours, theirs in {
        **{name: name for name in IMPORTED},
        "longrunning/operations": "longrunning/operations_proto",
    }.items():
        write_if_changed(GOOGLE_PROTOS / "google" / f"{ours}.proto", (installed / f"{theirs}.proto").read_bytes())


def write_if_changed(path: Path, content: bytes) -> None:
    if not path.exists() or path.read_bytes() != content:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(path.name + ".tmp")
        draft.write_bytes(content)
        draft.replace(path)


def protoc(protos: list[Path], outputs: list[str], folder: str) -> None:
    tools = Path(sysconfig.get_path("scripts"))
    command = [sys.executable, "-m", "grpc_tools.protoc", f"-I{PROTOS}", f"-I{GOOGLE_PROTOS}"]
    for output in outputs:
        if output.startswith("mypy"):
            command += [f"--plugin={tools}/protoc-gen-{output}", f"--{output}_opt=quiet"]
        command.append(f"--{output}_out={folder}")
    if subprocess.run([*command, *map(str, protos)], check=False).returncode:
        sys.exit("protoc failed")


def generate() -> dict[str, bytes]:
    """Every stub, by file name. All protos are compiled together, so a name used twice is caught."""
    protos = sorted(PROTOS.rglob("*.proto"))
    with tempfile.TemporaryDirectory() as folder:
        protoc(protos, ["python", "mypy"], folder)
        protoc([path for path in protos if "\nservice " in path.read_text()], ["grpc_python", "mypy_grpc"], folder)
        return {path.name: path.read_bytes() for path in Path(folder).rglob("*_pb2*")}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topics", nargs="*", help="write only the stubs of these protos, such as `rays`")
    parser.add_argument("--check", action="store_true", help="write no stub; fail if one is out of date")
    args = parser.parse_args()
    copy_google_protos()
    wanted = generate()
    present = {path.name: path.read_bytes() for path in STUBS.glob("*_pb2*")}
    stale = sorted(name for name in wanted.keys() | present.keys() if wanted.get(name) != present.get(name))
    if args.topics:
        stale = [name for name in stale if name.partition("_pb2")[0] in args.topics]
    if args.check and stale:
        sys.exit(f"out of date: {', '.join(stale)}; run python scripts/generate_stubs.py")
    for name in stale:
        if name in wanted:
            write_if_changed(STUBS / name, wanted[name])
        else:
            (STUBS / name).unlink()


if __name__ == "__main__":
    main()
