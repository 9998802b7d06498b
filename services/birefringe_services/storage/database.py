"""Transactions on SQLite or PostgreSQL, and bringing the schema up to date."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from birefringe.errors import InputError, ServiceError
from birefringe_services.storage import schema

log = logging.getLogger(__name__)

ADVISORY_LOCK = 0x42697265  # any number, the same in every replica
POSTGRES_OPTIONS = {
    "connect_timeout": 5,
    # Ends a transaction whose replica has vanished, so that the lock is freed.
    "options": "-c idle_in_transaction_session_timeout=60000",
}


class Database:
    def __init__(self, url: str, durable: bool = True) -> None:
        try:
            parsed = sa.make_url(url)
        except (sa.exc.ArgumentError, ValueError):
            parsed = None
        if parsed is None or parsed.get_backend_name() not in ("sqlite", "postgres", "postgresql"):
            raise InputError("the database URL must be postgresql://USER:PASSWORD@HOST:PORT/NAME or sqlite:///PATH")
        self._sqlite = parsed.get_backend_name() == "sqlite"
        self._turn = threading.Lock()
        if self._sqlite:
            self._engine = sa.create_engine(parsed, poolclass=sa.StaticPool, connect_args={"check_same_thread": False})
            sa.event.listen(self._engine, "connect", lambda connection, _: _tune_sqlite(connection, durable))
        else:
            options = {key: value for key, value in POSTGRES_OPTIONS.items() if key not in parsed.query}
            parsed = parsed.set(drivername="postgresql+psycopg")
            self._engine = sa.create_engine(parsed, pool_pre_ping=True, connect_args=options, hide_parameters=True)

    @contextmanager
    def transaction(self, exclusive: bool = False) -> Iterator[sa.Connection]:
        """A transaction. The ``exclusive`` ones of all replicas take turns, so each may read, decide and write."""
        try:
            with self._turn if self._sqlite else nullcontext(), self._engine.begin() as connection:
                if self._sqlite:
                    connection.exec_driver_sql("BEGIN IMMEDIATE" if exclusive else "BEGIN")
                elif exclusive:
                    connection.execute(sa.select(sa.func.pg_advisory_xact_lock(ADVISORY_LOCK)))
                yield connection
        except (sa.exc.OperationalError, sa.exc.InterfaceError, sa.exc.TimeoutError) as error:
            cause = str(getattr(error, "orig", error))
            log.warning("the database failed", extra={"cause": cause})
            if "disk is full" in cause or "No space left" in cause:
                raise ServiceError("the database's disk is full; free some space", "RESOURCE_EXHAUSTED") from None
            raise ServiceError("storage cannot use its database; see its log", "UNAVAILABLE") from None

    def upgrade(self) -> None:
        """Create the tables or migrate them. Alembic is slow to import, so it runs only when there is work for it."""
        version = sa.Table("alembic_version", sa.MetaData(), sa.Column("version_num", sa.String(32), primary_key=True))
        with self.transaction(exclusive=True) as connection:
            if not sa.inspect(connection).has_table(version.name):
                schema.metadata.create_all(connection, checkfirst=False)
                version.create(connection)
                connection.execute(version.insert().values(version_num=schema.REVISION))
            elif connection.scalar(version.select()) != schema.REVISION:
                migrate(connection)

    def close(self) -> None:
        with self._turn:
            self._engine.dispose()


def migrate(connection: sa.Connection) -> None:
    from alembic import command, config, util

    settings = config.Config(attributes={"connection": connection})
    settings.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    try:
        command.upgrade(settings, "head")
    except util.CommandError as error:
        raise InputError(f"the database was written by a newer Birefringe ({error}); upgrade this one") from None


def _tune_sqlite(connection: Any, durable: bool) -> None:
    connection.isolation_level = None  # we begin transactions ourselves
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute(f"PRAGMA synchronous = {'FULL' if durable else 'OFF'}")
