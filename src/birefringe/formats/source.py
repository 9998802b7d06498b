"""Bytes to read, wherever they live. Readers take a source, so a stored dataset reads like a local file."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, TypeAlias

from birefringe.errors import InputError


class Source(Protocol):
    @property
    def name(self) -> str:
        """What the user calls it, for messages."""

    @property
    def size(self) -> int: ...

    def read(self, offset: int, length: int) -> bytes:
        """Up to ``length`` bytes. A call may be a network round trip, so read in large pieces."""


# Turns a file name written in a job into its bytes.
Opener: TypeAlias = Callable[[str], Source]


@dataclass(frozen=True)
class MemorySource:
    name: str
    content: bytes

    @property
    def size(self) -> int:
        return len(self.content)

    def read(self, offset: int, length: int) -> bytes:
        return self.content[offset : offset + length]


class FileSource:
    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self.name = str(path)
        if not self.path.is_file():
            cause = "is not a file" if self.path.exists() else "no such file"
            raise InputError(f"{self.name}: {cause}; check the path")
        self.size = self.path.stat().st_size

    def read(self, offset: int, length: int) -> bytes:
        try:
            with self.path.open("rb") as stream:
                stream.seek(offset)
                return stream.read(max(0, min(length, self.size - offset)))
        except OSError as error:
            raise InputError(f"{self.name}: cannot be read ({error.strerror})") from None


def folder_opener(folder: str | Path) -> Opener:
    """Open names relative to ``folder``, as a job file beside its data does."""
    return lambda name: FileSource(Path(folder) / name)
