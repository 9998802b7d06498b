"""Runs two Ray nodes of one CPU each until it is killed. Start it only under ``node_environment``."""

import json
import signal
import sys

from ray.cluster_utils import Cluster

node = {"num_cpus": 1, "num_gpus": 0, "object_store_memory": 200_000_000}
cluster = Cluster()
nodes = [
    cluster.add_node(include_dashboard=False, ray_client_server_port=int(sys.argv[1]), wait=False, **node),
    cluster.add_node(wait=False, **node),
]
cluster.wait_for_nodes(timeout=200)
raylets = [node.all_processes["raylet"][0].process.pid for node in nodes]
print(json.dumps({"message": "ready", "address": cluster.address, "raylets": raylets}), flush=True)
signal.pause()
