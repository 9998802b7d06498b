"""`birefringe serve`: one service, or all four on one port."""

import argparse
import logging
import signal
import threading
from pathlib import Path
from typing import TYPE_CHECKING

from birefringe.errors import InputError
from birefringe_services.cli import options
from birefringe_services.cli.options import add_setting
from birefringe_services.runtime.logs import log_as_json
from birefringe_services.runtime.settings import SERVICES, Security, Settings, StorageSettings

if TYPE_CHECKING:
    from birefringe_services.runtime.server import Server

log = logging.getLogger(__name__)

LOG_LEVELS = ("debug", "info", "warning", "error")
MIN_LEASE_SECONDS = 3
PEERS = ("storage", "forward", "splitting")  # inversion has only operations, which go through storage


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("service", nargs="?", choices=(*SERVICES, "all"), default="all", help="what to run (all)")
    add_setting(parser, "--host", default="127.0.0.1", help="address to listen on (127.0.0.1)")
    add_setting(parser, "--port", type=_port, default=50051, metavar="N", help="gRPC port; 0 for any (50051)")
    add_setting(parser, "--metrics-port", type=_port, metavar="N", help="serve Prometheus metrics on this port")
    add_setting(parser, "--health-port", type=_port, metavar="N", help="also answer health checks here, without TLS")
    add_setting(parser, "--log-level", type=_log_level, default="info", metavar="LEVEL", help="debug to error (info)")

    group = parser.add_argument_group("storage")
    add_setting(group, "--data-dir", type=options.output_folder, metavar="DIR", help="folder for SQLite and blobs")
    add_setting(group, "--database-url", metavar="URL", help="postgresql://USER:PASSWORD@HOST/NAME, instead of SQLite")
    add_setting(group, "--blob-url", metavar="URL", help="s3://BUCKET/PREFIX or file:///FOLDER")
    add_setting(group, "--max-queue", type=options.count, default=100, metavar="N", help="waiting, per service (100)")
    add_setting(group, "--lease-seconds", type=_lease, default=20, metavar="S", help="silence before takeover (20)")

    group = parser.add_argument_group("services that run elsewhere")
    for service in PEERS:
        add_setting(group, f"--{service}", metavar="HOST:PORT", help=f"the {service} service")

    group = parser.add_argument_group("computing")
    options.add_executor_options(group)
    add_setting(
        group, "--slots", type=options.count, default=2, metavar="N", help="operations at once, per service (2)"
    )
    add_setting(group, "--drain-seconds", type=_seconds, default=15, metavar="S", help="to finish on SIGTERM (15)")

    group = parser.add_argument_group("security")
    options.add_credentials(group)
    add_setting(group, "--service-token", metavar="TOKEN", help="token between the services, if not the clients' one")
    add_setting(group, "--service-token-file", type=Path, metavar="FILE", help="file that holds that token")
    add_setting(group, "--mutual-tls", action="store_true", help="admit only certificates signed by --tls-ca")
    add_setting(group, "--insecure", action="store_true", help="listen beyond loopback without authentication")


def run(args: argparse.Namespace) -> None:
    from birefringe_services.runtime.server import Server

    settings = settings_of(args)
    log_as_json(args.log_level)
    server = Server(settings)
    try:
        _serve(server, settings, args)
    except BaseException:
        server.stop()
        raise
    log.info("draining")
    server.stop(args.drain_seconds)
    log.info("stopped")


def settings_of(args: argparse.Namespace) -> Settings:
    services = SERVICES if args.service == "all" else (args.service,)
    peers = {name: getattr(args, name) for name in PEERS if name not in services and getattr(args, name)}
    if "storage" not in (*services, *peers):
        raise InputError(f"the {args.service} service needs the address of storage; give --storage HOST:PORT")
    security = Security(
        tokens=options.tokens_of(args.token, args.token_file),
        service_token=next(iter(options.tokens_of(args.service_token, args.service_token_file)), None),
        tls=options.tls_of(args),
        mutual_tls=args.mutual_tls,
        insecure=args.insecure,
    )
    storage = _storage_of(args) if "storage" in services else None
    return Settings(services, args.host, args.port, peers, storage, security, args.ray, args.threads, args.slots)


def _storage_of(args: argparse.Namespace) -> StorageSettings:
    urls = (args.database_url, args.blob_url)
    if not all(urls):
        if args.data_dir is None:
            raise InputError("storage needs a place; give --data-dir DIR, or --database-url and --blob-url")
        args.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        database, blobs = StorageSettings.urls_in(args.data_dir)
        urls = (args.database_url or database, args.blob_url or blobs)
    return StorageSettings(*urls, lease_seconds=args.lease_seconds, max_queue=args.max_queue)


def _serve(server: "Server", settings: Settings, args: argparse.Namespace) -> None:
    """Open the side ports and wait for a signal."""
    from birefringe.wire.connection import is_loopback

    asked_to_stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: asked_to_stop.set())
    if args.health_port:
        server.serve_health(args.health_port)
    if args.metrics_port:
        _serve_metrics(args.host, args.metrics_port)
    if not is_loopback(args.host) and not settings.security.tls:
        log.warning("without TLS, tokens and data cross the network in the clear")
    log.info("serving", extra={"services": settings.services, "address": server.address})
    while not asked_to_stop.wait(0.5):  # a signal that lands on another thread does not wake this one
        pass


def _serve_metrics(host: str, port: int) -> None:
    from prometheus_client import start_http_server

    try:
        start_http_server(port, host.strip("[]"))
    except OSError as error:
        raise InputError(f"cannot serve metrics on port {port} ({error.strerror}); choose another") from None


def _port(text: str) -> int:
    return options.whole_number(text, 0, 65535)


def _seconds(text: str) -> int:
    return options.whole_number(text, 0, 86400)


def _lease(text: str) -> int:
    return options.whole_number(text, MIN_LEASE_SECONDS, 86400)


def _log_level(text: str) -> str:
    if text.lower() not in LOG_LEVELS:
        raise argparse.ArgumentTypeError(f"'{text}' is not one of {', '.join(LOG_LEVELS)}")
    return text
