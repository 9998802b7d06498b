"""Progress bars, shown only on a terminal, and a notice while kernels are compiled."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

from birefringe.v1.common_pb2 import OperationMetadata
from birefringe_services.cli.terminal import printable, tell

COMPILING = "Compiling numerical kernels. This happens once for each kind of work; later runs start at once."


class Bar:
    """One bar that follows the work from stage to stage, and goes when it is done."""

    def __init__(self) -> None:
        self._display: Any = None
        self._stage: str | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._display:
            self._display.stop()

    def show(self, stage: str, done: int, total: int) -> None:
        if not sys.stderr.isatty():
            return
        self._display = self._display or _start_display()
        if stage != self._stage:
            for task in self._display.task_ids:
                self._display.remove_task(task)
            self._display.add_task(printable(stage[:1].upper() + stage[1:]), total=total or None)
            self._stage = stage
        self._display.update(self._display.task_ids[0], completed=done, total=total or None)

    def show_upload(self, name: str, done: int, total: int) -> None:
        if done < total or self._display:
            self.show(f"Sending {name}", done, total)

    def show_operation(self, operation: OperationMetadata) -> None:
        if operation.state == OperationMetadata.STATE_QUEUED:
            self.show("Waiting in the queue", 0, 0)
        else:
            self.show(operation.progress.stage or "Starting", operation.progress.done, operation.progress.total)


def _start_display() -> Any:
    from rich import console, progress

    display = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=console.Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=5,
    )
    display.start()
    return display


@contextmanager
def compile_notice() -> Iterator[None]:
    """Say so, once, if this process compiles one of our kernels rather than finding it in the cache."""
    over = threading.Event()
    watcher = threading.Thread(target=_watch_numba, args=(over,), name="birefringe-notice", daemon=True)
    watcher.start()
    try:
        yield
    finally:
        over.set()
        watcher.join()


def _watch_numba(over: threading.Event) -> None:
    # Numba is slow to import and not every command needs it, so wait until something else has imported it.
    while not hasattr(events := sys.modules.get("numba.core.event"), "install_listener"):
        if over.wait(0.05):
            return
    assert events
    told = threading.Lock()

    class Notice(events.Listener):  # type: ignore[name-defined]
        def on_start(self, event: Any) -> None:
            ours = event.data["dispatcher"].py_func.__module__.startswith("birefringe.")
            if ours and told.acquire(blocking=False):
                tell(COMPILING)

        def on_end(self, event: Any) -> None:
            """Only the start matters."""

    with events.install_listener("numba:compile", Notice()):
        over.wait()
