"""Seconds that a user waits for `--help`, for the first demo, which compiles its kernels, and for a later one."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

COMMAND = Path(sys.executable).with_name("birefringe")


def measure() -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:

        def seconds(argument: str) -> float:
            start = time.perf_counter()
            environment = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/kernels"}
            subprocess.run([COMMAND, argument], cwd=folder, env=environment, check=True, capture_output=True)
            return time.perf_counter() - start

        return {
            "help_seconds": min(seconds("--help") for _ in range(5)),
            "first_demo_seconds": seconds("demo"),
            "demo_seconds": min(seconds("demo") for _ in range(2)),
        }


if __name__ == "__main__":
    print(json.dumps(measure()))
