"""How one server process is set up."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from birefringe.wire.connection import Tls

SERVICES = ("forward", "splitting", "inversion", "storage")


@dataclass(frozen=True)
class StorageSettings:
    database_url: str = field(repr=False)
    blob_url: str
    lease_seconds: float = 20.0
    max_queue: int = 100
    durable: bool = True  # whether a write must reach the disk before it is acknowledged

    @staticmethod
    def urls_in(folder: Path) -> tuple[str, str]:
        """The database and blob URLs of a data folder."""
        from sqlalchemy import URL

        folder = folder.resolve()
        return URL.create("sqlite", database=str(folder / "birefringe.db")).render_as_string(), (
            folder / "blobs"
        ).as_uri()


@dataclass(frozen=True)
class Security:
    tokens: tuple[str, ...] = field(default=(), repr=False)  # any one of them admits a client
    service_token: str | None = field(default=None, repr=False)  # when set, the only one that may use the queue
    tls: Tls | None = None
    mutual_tls: bool = False
    insecure: bool = False

    @property
    def own_token(self) -> str | None:
        """What this process shows to the other services."""
        return self.service_token or next(iter(self.tokens), None)


@dataclass(frozen=True)
class Settings:
    services: tuple[str, ...] = SERVICES
    host: str = "127.0.0.1"
    port: int = 0  # any free one
    peers: Mapping[str, str] = field(default_factory=dict)  # the addresses of the services that run elsewhere
    storage: StorageSettings | None = None
    security: Security = field(default_factory=Security)
    ray: str | None = None
    threads: int | None = None
    slots: int = 2  # operations that each service runs at once
    scratch: Path | None = None
