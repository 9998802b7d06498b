"""Wakes the calls that wait for a change. They also poll, since another replica may make the change."""

import threading
import time
from collections.abc import Callable, Iterator

from birefringe.errors import ServiceError

POLL_SECONDS = 1.0


class Signals:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._listeners: dict[threading.Event, str] = {}
        self._is_closed: Callable[[str], bool] = lambda topic: False

    def send(self, *topics: str) -> None:
        with self._lock:
            for event, topic in self._listeners.items():
                if self._is_closed(topic) or topic in topics:
                    event.set()

    def close(self, *topics: str) -> None:
        """Send the calls that wait on these topics, or on any, away to try another replica."""
        self._is_closed = lambda topic: not topics or topic in topics
        self.send()

    def ticks(self, topic: str, seconds: float, wanted: Callable[[], bool]) -> Iterator[None]:
        """Yield now, and whenever it is worth looking again, for ``seconds`` or as long as the caller is there."""
        event, deadline = threading.Event(), time.monotonic() + seconds
        with self._lock:
            self._listeners[event] = topic
        try:
            while wanted():
                event.clear()
                if self._is_closed(topic):
                    raise ServiceError("storage is shutting down", "UNAVAILABLE")
                yield
                if (left := deadline - time.monotonic()) <= 0:
                    return
                event.wait(min(left, POLL_SECONDS))
        finally:
            with self._lock:
                del self._listeners[event]
