import contextlib
import io
import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The reference data beside the checkout."""
    if not (SHARED / "cases").is_dir():
        pytest.skip("the reference data folder ../shared is absent")
    return SHARED


@pytest.fixture(scope="session", autouse=True)
def no_settings_from_outside():
    """A developer's own BIREFRINGE_SERVER must not draw the tests to a real server."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("BIREFRINGE_")]:
            patch.delenv(name)
        yield


@dataclass(frozen=True)
class CommandResult:
    status: int
    stdout: str
    stderr: str

    def json(self):
        return json.loads(self.stdout)


@pytest.fixture(scope="session")
def cli():
    """Runs `birefringe` in this process and checks its exit status: cli("info", path, status=2).stderr."""
    from birefringe_services.cli.main import execute

    def run(*arguments, status=0):
        with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
            result = CommandResult(execute([str(argument) for argument in arguments]), out.getvalue(), err.getvalue())
        assert result.status == status, result.stderr
        return result

    return run


@pytest.fixture(scope="module")
def client():
    """A `birefringe.client.Client` of embedded services."""
    from birefringe_services.runtime.embedded import embedded_client

    with embedded_client() as connected:
        yield connected


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "shared" in item.fixturenames:
            item.add_marker(pytest.mark.shared)
