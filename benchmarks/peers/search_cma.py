"""CMA-ES in the unit cube, restarted with twice the population whenever it stops.

The objective lives in the calling process. A line of JSON starts a run; each reply holds points and the CPU time
that CMA-ES itself has used in the run, and is answered with their costs or with the start of another run.
"""

import json
import sys
import time

import cma
import numpy as np


def run(size, seed):
    """Search until told of the next run, and return that."""
    random, population, seconds = np.random.default_rng(seed), 4 + int(3 * np.log(size)), 0.0
    while True:
        began = time.process_time()
        options = {"bounds": [0, 1], "seed": int(random.integers(1, 2**31)), "popsize": population, "verbose": -9}
        strategy = cma.CMAEvolutionStrategy(random.random(size), 0.3, options | {"tolfun": 0.01})
        while not strategy.stop():
            points = strategy.ask()
            seconds += time.process_time() - began
            print(json.dumps({"points": np.array(points).tolist(), "seconds": seconds}), flush=True)
            message = json.loads(sys.stdin.readline() or "null")
            if not isinstance(message, list):
                return message
            began = time.process_time()
            strategy.tell(points, message)
        population *= 2


request = json.loads(sys.stdin.readline())
while request:
    request = run(**request)
