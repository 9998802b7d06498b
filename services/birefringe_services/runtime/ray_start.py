"""Starts Ray on this machine or joins a cluster.

Left alone, Ray finds its address through a public DNS server, probes the cloud's metadata address even with
statistics off, and posts a usage report. A local Birefringe must contact nothing, hence the environment set here.
"""

import logging
import os
import secrets
import signal
import site
import socket
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from birefringe.errors import BirefringeError, ServiceError
from birefringe.execution import usable_cpus
from birefringe.wire.connection import host_of, is_loopback

# Ray reads these when it is imported.
QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled:",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
}
LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
# Ray's sockets lie deep in its folder, and a socket's path may hold only 107 bytes.
LONGEST_TEMPORARY_ROOT = 16


def node_environment(folder: Path) -> dict[str, str]:
    """The variables that keep the processes of a Ray node on loopback, and their files in ``folder``."""
    (folder / "ray_bootstrap_config.yaml").write_text("{}")  # finding this in HOME, Ray skips the metadata probe
    return {
        **QUIET,
        **LOOPBACK,
        "RAY_TMPDIR": str(folder),
        "HOME": str(folder),
        "RAY_worker_niceness": "0",  # as threads are; at Ray's default, any other busy program starves them
        # Packages and compiled kernels are still to be found under the real home.
        "PYTHONUSERBASE": site.getuserbase(),
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", str(Path("~/.cache").expanduser())),
    }


@contextmanager
def ray_session(address: str, cpus: int | None) -> Iterator[None]:
    """``address`` is ``local``, a cluster's HOST:PORT when this machine is one of its nodes, or ray://HOST:PORT."""
    with ExitStack() as resources:
        if address == "local":
            _start_local(cpus, resources)
        else:
            _join(address, resources)
        yield


def _start_local(cpus: int | None, resources: ExitStack) -> None:
    # Without a token, the machine's other users could run code through our Ray.
    os.environ.setdefault("RAY_AUTH_MODE", "token")
    os.environ.setdefault("RAY_AUTH_TOKEN", secrets.token_hex(32))
    ray = _import_ray(loopback=True)
    root = tempfile.gettempdir()
    folder = tempfile.TemporaryDirectory(
        prefix="ray-", dir=root if len(root) <= LONGEST_TEMPORARY_ROOT else "/tmp", ignore_cleanup_errors=True
    )
    with _environment(node_environment(Path(resources.enter_context(folder)))):
        _initialize(ray, resources, "local", include_dashboard=False, num_cpus=cpus or usable_cpus(), num_gpus=0)


def _join(address: str, resources: ExitStack) -> None:
    host = host_of(address.removeprefix("ray://"))
    # Ray itself would retry a wrong address for many minutes.
    try:
        socket.create_connection((host.strip("[]"), int(address.rpartition(":")[2])), timeout=10).close()
    except OSError as error:
        message = f"no Ray cluster answers at {address} ({error.strerror or error}); check --ray"
        raise ServiceError(message, "UNAVAILABLE") from None
    _initialize(_import_ray(is_loopback(host)), resources, address)


def _import_ray(loopback: bool) -> Any:
    if loopback and "ray" in sys.modules and not LOOPBACK.items() <= os.environ.items():
        raise BirefringeError("Ray was imported before it could be confined to loopback; let Birefringe import it")
    os.environ.update(QUIET | LOOPBACK if loopback else QUIET)
    import ray

    return ray


def _initialize(ray: Any, resources: ExitStack, address: str, **options: Any) -> None:
    resources.callback(ray.shutdown)
    on_terminate = signal.getsignal(signal.SIGTERM)
    try:
        ray.init(address, logging_level=logging.ERROR, log_to_driver=False, **options)
    except Exception as error:
        raise ServiceError(f"Ray could not be used at {address}: {error}", "UNAVAILABLE") from None
    finally:
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, on_terminate)  # Ray's own handler would exit without draining


@contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value
