"""Runs the benchmarks one after another, each in its own process, and writes results.json.

Name some to run only those; the others keep their last results.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

TARGETS = {"splitting": 500, "christoffel": 25, "fd": 1.8, "search": 3, "ray_scaling": 1.7, "service": 0.8}
WITHOUT_A_PEER = ("rays", "reflectivity", "startup")
RESULTS = Path(__file__).with_name("results.json")
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def main(names: list[str]) -> int:
    results = json.loads(RESULTS.read_text()) if names and RESULTS.exists() else {}
    failed = False
    for name in names or [*TARGETS, *WITHOUT_A_PEER]:
        command = [sys.executable, "-m", f"benchmarks.{name}"]
        done = subprocess.run(
            command, cwd=RESULTS.parents[1], env=os.environ | ONE_THREAD, stdout=subprocess.PIPE, text=True
        )
        if done.returncode:
            print(f"{name}: failed", flush=True)
            failed = True
            continue
        # Whatever else a benchmark prints comes before the line on which its object opens.
        results[name] = json.loads(done.stdout[done.stdout.rfind("\n{") + 1 :])
        RESULTS.write_text(json.dumps(results, indent=2) + "\n")
        if name in TARGETS:
            ratio, target = results[name]["ratio"], TARGETS[name]
            print(
                f"{name}: ratio {ratio:.3g}, {'meets' if ratio >= target else 'MISSES'} the target of {target}",
                flush=True,
            )
        else:
            print(f"{name}: {json.dumps(results[name])}", flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
