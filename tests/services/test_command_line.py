import argparse
import importlib.util
import io
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading

import numpy as np
import pytest

from birefringe.findings import Findings
from birefringe.wire.catalog import RPCS
from birefringe_services.cli import progress
from birefringe_services.cli.main import COMMANDS
from birefringe_services.cli.output import print_record, print_table
from birefringe_services.cli.session import Session
from birefringe_services.runtime import embedded
from birefringe_services.runtime.handlers import module_of
from tests.services.support import eventually, job_request, state_of, until_cancelled


def test_help_imports_nothing_heavy():
    script = "import sys; from birefringe_services.cli.main import execute; execute(['--help']); print(*sys.modules)"
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert set(COMMANDS) <= set(output.split())
    assert not {"numpy", "grpc", "numba", "rich"} & set(output.splitlines()[-1].split())


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(cli, command):
    assert f"usage: birefringe {command}" in cli(command, "--help").stdout


@pytest.mark.parametrize("rpc", RPCS)
def test_every_rpc_has_a_handler(rpc):
    assert importlib.util.find_spec(module_of(RPCS[rpc]))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("splt", "invalid choice"),
        ("serve", "--data-dir"),
        ("serve forward", "--storage"),
        ("serve --port 70000", "65535"),
        ("serve --data-dir {0} --host 0.0.0.0", "without authentication"),
        ("serve --data-dir {0} --mutual-tls", "--tls-cert"),
        ("serve --data-dir {0} --token-file {0}/none", "no such file"),
        ("serve --data-dir {0} --port 0 --database-url mysql://x", "postgresql://"),
        ("serve --data-dir {0} --port 0 --blob-url ftp://x", "s3://"),
        ("jobs list", "--server"),
        ("jobs list --server localhost", "HOST:PORT"),
        ("jobs list --server localhost:1 --token é", "ASCII"),
    ],
)
def test_bad_arguments_give_one_line_and_status_2(cli, tmp_path, monkeypatch, arguments, words):
    monkeypatch.setattr("birefringe_services.cli.serve.log_as_json", lambda level: None)
    message = cli(*arguments.format(tmp_path).split(), status=2).stderr
    assert words in message
    assert message.count("\n") == 1


def test_jobs_lists_shows_watches_cancels_fetches_and_deletes(cli, serve, handle, tmp_path, monkeypatch):
    def run(request, call):
        return Findings({"misfit": 1.5}, warnings=("odd",)) if request.job.text == "quick" else until_cancelled(0, call)

    handle("RunJob", run)
    server = serve()
    monkeypatch.setenv("BIREFRINGE_SERVER", server.address)
    quick, endless = (server.client.start(job_request(text)).name for text in ("quick", "endless"))
    watched = cli("jobs", "watch", quick, "--format", "json")
    assert (watched.json()["result"]["misfit"], watched.stderr) == (1.5, "warning: odd\n")
    assert "has not finished" in cli("jobs", "fetch", endless, "--out", tmp_path / "out", status=2).stderr
    assert "cancelled" in cli("jobs", "cancel", endless.removeprefix("operations/")).stdout
    listed = cli("jobs", "list", "--format", "json").json()
    assert [(row["name"], row["state"]) for row in listed] == [(endless, "cancelled"), (quick, "succeeded")]
    assert len(cli("jobs", "list", "--state", "succeeded", "--format", "csv").stdout.splitlines()) == 2
    cli("jobs", "fetch", quick, "--out", tmp_path / "out")
    assert json.loads((tmp_path / "out" / "result.json").read_text())["misfit"] == 1.5
    cli("jobs", "delete", quick)
    assert "no operation" in cli("jobs", "show", quick, status=2).stderr


def test_ctrl_c_cancels_the_operation(serve, handle, monkeypatch):
    handle("RunJob", until_cancelled)
    monkeypatch.setattr(progress.Bar, "show", lambda *_: signal.default_int_handler(signal.SIGINT, None))
    client = serve().client
    with pytest.raises(KeyboardInterrupt):
        Session(client, argparse.Namespace()).run(job_request())
    assert [state_of(client, operation.name) for operation in client.list_operations()] == ["CANCELLED"]


@pytest.mark.parametrize("terminal", [True, False])
def test_a_bar_is_drawn_only_on_a_terminal(monkeypatch, terminal):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setenv("TERM", "xterm")
    with progress.Bar() as bar:
        bar.show("reading [red].sgy", 1, 4)
    assert ("Reading [red].sgy" in screen.getvalue()) if terminal else not screen.getvalue()


def test_compiling_a_kernel_is_announced_once(capsys):
    import numba
    from numba.core import event

    def compile_kernel(module):
        function = lambda: 1  # noqa: E731
        function.__module__ = module
        numba.njit(function)()

    listeners = len(event._registered["numba:compile"])
    with progress.compile_notice():
        eventually(lambda: len(event._registered["numba:compile"]) > listeners)
        compile_kernel("elsewhere")
        assert not capsys.readouterr().err
        compile_kernel("birefringe.a")
        compile_kernel("birefringe.b")
    assert capsys.readouterr().err == progress.COMPILING + "\n"


def test_embedded_runs_leave_nothing_and_clear_up_after_killed_ones(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    before = set(threading.enumerate())
    with embedded.embedded_client():
        (living,) = tmp_path.iterdir()
        (abandoned := tmp_path / f"{embedded.PREFIX}killed").mkdir()
        for folder in (living, abandoned):
            os.utime(folder, (0, 0))
        with embedded.embedded_client():
            assert (living.exists(), abandoned.exists()) == (True, False)
    assert not list(tmp_path.iterdir())
    eventually(lambda: not [thread for thread in set(threading.enumerate()) - before if "birefringe" in thread.name])


def test_the_three_formats_print_the_same_table(capsys):
    table = {"file": np.array(["a\x1b[2J", "=b"]), "delay_ms": np.array([12.5, np.nan]), "n": np.array([1, 20])}
    print_table(table, "table")
    assert capsys.readouterr().out == "file   delay_ms   n\na?[2J      12.5   1\n=b            -  20\n"
    print_table(table, "csv")
    assert capsys.readouterr().out == "file,delay_ms,n\na?[2J,12.5,1\n'=b,,20\n"
    print_table(table, "json")
    assert json.loads(capsys.readouterr().out)[1] == {"file": "=b", "delay_ms": None, "n": 20}
    print_record({"a": {"b": [1, 2]}, "ok": True}, "table")
    assert capsys.readouterr().out == "a.b  1, 2\nok   yes\n"
