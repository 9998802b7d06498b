"""The RPCs of the three compute services, read from the protos."""

from dataclasses import dataclass
from typing import Any

from google.protobuf.descriptor import MethodDescriptor
from google.protobuf.message import Message
from google.protobuf.message_factory import GetMessageClass

from birefringe.v1 import forward_pb2, inversion_pb2, splitting_pb2

COMPUTE_SERVICES = {
    "forward": forward_pb2.DESCRIPTOR.services_by_name["ForwardService"],
    "splitting": splitting_pb2.DESCRIPTOR.services_by_name["SplittingService"],
    "inversion": inversion_pb2.DESCRIPTOR.services_by_name["InversionService"],
}


@dataclass(frozen=True)
class Rpc:
    service: str
    descriptor: MethodDescriptor

    @property
    def name(self) -> str:
        return self.descriptor.name

    @property
    def is_operation(self) -> bool:
        return self.descriptor.output_type.full_name == "google.longrunning.Operation"

    def parse_request(self, serialized: bytes) -> Any:
        return GetMessageClass(self.descriptor.input_type).FromString(serialized)


RPCS = {method.name: Rpc(name, method) for name, service in COMPUTE_SERVICES.items() for method in service.methods}


def rpc_of(request: Message) -> Rpc:
    """The RPC that takes this request."""
    return RPCS[request.DESCRIPTOR.name.removesuffix("Request")]
