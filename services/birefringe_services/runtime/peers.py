"""This process's connections to the services, its own among them."""

from collections.abc import Mapping
from typing import cast

import grpc

from birefringe.client import Client
from birefringe.v1.queue_pb2_grpc import QueueServiceStub
from birefringe.wire.catalog import COMPUTE_SERVICES
from birefringe.wire.connection import Connection
from birefringe_services.runtime.settings import SERVICES, Settings

PATIENCE_SECONDS = 600.0


class Peers:
    """With ``patience``, calls wait through a restart; without, the waiting is left to our own caller."""

    def __init__(self, settings: Settings, own_address: str, patience: float) -> None:
        def connect(address: str) -> Client:
            tls = None if address == own_address else settings.security.tls
            client = Client(address, token=settings.security.own_token, tls=tls, patience=patience)
            client.connection.reached = True  # services start in any order
            return client

        addresses = {service: settings.peers.get(service, own_address) for service in SERVICES}
        self._clients = {address: connect(address) for address in set(addresses.values())}
        self.connections: Mapping[str, Connection] = {
            service: self._clients[address].connection for service, address in addresses.items()
        }
        self.queue = QueueServiceStub(cast(grpc.Channel, self.connections["storage"]))
        # One client whose stubs each go straight to their service.
        self.client = self._clients[addresses["storage"]]
        for service in COMPUTE_SERVICES:
            setattr(self.client, service, getattr(self._clients[addresses[service]], service))

    def close(self) -> None:
        for client in self._clients.values():
            client.close()
