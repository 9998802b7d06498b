"""Run a job on a Birefringe server: python run_job.py HOST:PORT JOB OUT"""

import os
import sys

from birefringe.client import Client
from birefringe.v1.job_pb2 import RunJobRequest

address, job_file, out = sys.argv[1:]
with Client(address, token=os.environ.get("BIREFRINGE_TOKEN")) as client:
    request = RunJobRequest(job=client.upload_job(job_file), seed=1)
    result = client.run(request, lambda now: print(now.progress.stage, file=sys.stderr))
    client.fetch(result, out)
    for name, unknown in client.findings(result).summary["unknowns"].items():
        print(name, unknown["best"], unknown["low"], unknown["high"])
