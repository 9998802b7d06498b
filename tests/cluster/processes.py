"""The processes of a deployment, each started by the test on loopback and ended by its own id."""

import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil

from birefringe.client import Client
from birefringe_services.runtime.settings import SERVICES
from tests.services.support import eventually

BIN = Path(sys.executable).parent
TOKEN = "token-of-clients"
PATIENCE = 240  # seconds; generous, since kernels may have to be compiled on a busy machine

# Below the range that the kernel gives to outgoing connections, so a port stays free while its service restarts.
_candidate_ports = iter(range(20000 + os.getpid() % 100 * 100, 32000))


def listens(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
        return True
    return False


def new_port():
    return next(port for port in _candidate_ports if not listens(port))


def loopback_environment(**variables):
    """Our environment, without what could point a process at a proxy or at somebody's cloud account."""
    kept = {name: value for name, value in os.environ.items() if "proxy" not in name.lower() and "AWS_" not in name}
    return kept | variables


class Process:
    def __init__(self, command, log, port=None, env=None, **options):
        self.log, self.port = Path(log), port
        self._launch = lambda output: subprocess.Popen(
            [str(word) for word in command],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            env=loopback_environment(**(env or {})),
            start_new_session=True,
            **options,
        )
        self.start()

    def start(self):
        with self.log.open("ab") as output:
            self.child = self._launch(output)

    def wait_for(self, condition):
        def holds():
            assert self.child.poll() is None, self.log.read_text()
            return condition()

        return eventually(holds, PATIENCE)

    def ready(self):
        self.wait_for(lambda: listens(self.port))
        return self

    def family(self):
        with suppress(psutil.NoSuchProcess):
            return [psutil.Process(self.child.pid), *psutil.Process(self.child.pid).children(recursive=True)]
        return []

    def kill(self):
        for process in self.family() if self.child.poll() is None else ():
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.child.wait()

    def terminate(self, number=signal.SIGTERM):
        self.child.send_signal(number)
        return self.child.wait(PATIENCE)

    def events(self, message, **fields):
        """The entries of a service's log with this message and these fields."""
        entries = [json.loads(line) for line in self.log.read_text().split("\n")[:-1] if line.startswith("{")]
        return [entry for entry in entries if {"message": message, **fields}.items() <= entry.items()]


def title_of(process):
    """Its command line, which is empty once it has ended."""
    with suppress(psutil.Error):
        return " ".join(process.cmdline())
    return ""


def cpu_seconds(processes):
    total = 0.0
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            total += sum(process.cpu_times()[:2])
    return total


class Deployment:
    """The four services as separate processes. ``address`` is that of inversion, the door that clients use."""

    def __init__(self, folder, variables):
        self._folder = folder
        self._ports = {service: new_port() for service in SERVICES}
        self._variables = {
            **variables,
            **{f"BIREFRINGE_{service.upper()}": f"127.0.0.1:{port}" for service, port in self._ports.items()},
            "BIREFRINGE_TOKEN": TOKEN,
            "BIREFRINGE_SERVICE_TOKEN": "token-of-services",
            "BIREFRINGE_LOG_LEVEL": "debug",
            "TMPDIR": str(folder),
        }
        self.processes = []
        self.address = f"127.0.0.1:{self._ports['inversion']}"
        self.client = Client(self.address, token=TOKEN)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.client.close()
        for process in self.processes:
            process.kill()

    def start(self):
        for service, port in self._ports.items():
            setattr(self, service, self.add(service, port=port))
        for process in self.processes:
            process.wait_for(lambda process=process: process.events("serving"))
        return self

    def add(self, service, port=None, **variables):
        """Start a replica."""
        port, metrics_port = port or new_port(), new_port()
        command = [BIN / "birefringe", "serve", service, "--port", port, "--metrics-port", metrics_port]
        process = Process(command, self._folder / f"{service}-{port}.log", port, self._variables | variables)
        process.metrics_port = metrics_port
        self.processes.append(process)
        return process

    def command(self, *arguments):
        """Start the real command line as a client."""
        command = [BIN / "birefringe", *arguments, "--server", self.address]
        self.processes.append(
            Process(command, self._folder / f"client-{new_port()}.log", env={"BIREFRINGE_TOKEN": TOKEN})
        )
        return self.processes[-1]
