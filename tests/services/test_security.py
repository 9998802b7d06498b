import datetime
import ipaddress

import grpc
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from google.rpc import error_details_pb2
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection_pb2
from grpc_status import rpc_status

from birefringe.client import Client, Tls
from birefringe.errors import InputError, ServiceError
from birefringe.findings import Findings
from birefringe.wire.catalog import RPCS
from birefringe_services.runtime.auth import check_exposure
from birefringe_services.runtime.routes import PUBLIC, QUEUE
from birefringe_services.runtime.settings import Security
from tests.services.support import free_port, job_request, store

REFLECTION = reflection_pb2.DESCRIPTOR.services_by_name["ServerReflection"]


def failure_of(channel, method, token):
    metadata = [("authorization", token)] if token else []
    try:
        list(channel.stream_stream(f"/{method.containing_service.full_name}/{method.name}")(iter([b""]), 60, metadata))
    except grpc.RpcError as failure:
        return failure


@pytest.mark.parametrize("token", [None, "Bearer wrong", "Bearer ", "Basic secret", "secret"])
def test_every_rpc_but_health_needs_the_token(serve, token):
    server = serve(security=Security(("secret",)))
    with grpc.insecure_channel(server.address, [("grpc.enable_http_proxy", 0)]) as channel:
        for service in (*(descriptor for _, descriptor in PUBLIC), QUEUE, REFLECTION):
            for method in service.methods:
                failure = failure_of(channel, method, token)
                assert failure.code() == grpc.StatusCode.UNAUTHENTICATED, method.name
        info = error_details_pb2.ErrorInfo()
        assert rpc_status.from_call(failure).details[0].Unpack(info)
        assert (info.domain, info.reason) == ("birefringe", "UNAUTHENTICATED")
        for name in ("", "birefringe.v1.InversionService"):
            answer = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(service=name))
            assert answer.status == answer.SERVING


def test_clients_tokens_rotate_and_cannot_use_the_queue(serve, handle):
    handle("RunJob", lambda request, call: Findings({"done": 1}))
    security = Security(("old", "new"), service_token="inner")
    storage = serve("storage", security=security)
    inversion = serve("inversion", peers={"storage": storage.address}, security=security)
    for token in security.tokens:
        with Client(inversion.address, token=token) as client:
            assert "done" in client.run(job_request()).result_json
    for method in QUEUE.methods:
        refusal = failure_of(storage.client.connection.channel, method, "Bearer old")
        assert refusal.code() == grpc.StatusCode.PERMISSION_DENIED


def test_only_loopback_may_go_without_authentication():
    for host in ("127.0.0.1", "localhost", "::1"):
        check_exposure(host, Security())
    for host in ("0.0.0.0", "::", "", "localhost.example"):
        with pytest.raises(InputError, match="--insecure"):
            check_exposure(host, Security(tls=Tls(None, "certificate", "key")))
        check_exposure(host, Security(("secret",)))
        check_exposure(host, Security(insecure=True))


def test_a_request_cannot_name_a_path_on_the_server(serve, handle, tmp_path):
    private = tmp_path / "private.csv"
    private.write_text("private")
    handle("RunJob", lambda request, call: call.opener(request.job)(request.job.text))
    client = serve().client
    with pytest.raises(InputError, match="not a dataset id"):
        client.run(job_request("survey", survey=str(private)))
    with pytest.raises(InputError, match="was not sent with the job"):
        client.run(job_request(str(private)))


def test_no_request_of_a_compute_service_can_carry_raw_bytes():
    seen, waiting = set(), [rpc.descriptor.input_type for rpc in RPCS.values()]
    while waiting:
        for field in waiting.pop().fields:
            assert field.type != field.TYPE_BYTES, field.full_name
            if field.message_type and field.full_name not in seen:
                seen.add(field.full_name)
                waiting.append(field.message_type)
    assert "birefringe.v1.Job.files" in seen


def certify(folder, name, authority=None):
    """Write NAME.pem and NAME.key for 127.0.0.1, signed by ``authority`` or else as an authority."""
    key = ec.generate_private_key(ec.SECP256R1())
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    issuer, signer = authority or (subject, key)
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(days=1)
    certificate = (
        x509.CertificateBuilder(issuer, subject, key.public_key(), x509.random_serial_number(), now - day, now + day)
        .add_extension(x509.BasicConstraints(ca=authority is None, path_length=None), critical=True)
        .add_extension(x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))]), False)
        .sign(signer, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    (folder / f"{name}.pem").write_bytes(certificate.public_bytes(pem))
    (folder / f"{name}.key").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    return subject, key


@pytest.mark.parametrize("mutual", [False, True])
def test_tls_admits_only_those_it_should(serve, handle, tmp_path, mutual):
    authority = certify(tmp_path, "ca")
    certify(tmp_path, "server", authority)
    certify(tmp_path, "user", authority)
    certify(tmp_path, "stranger")

    def identity(name):
        return Tls(tmp_path / "ca.pem", tmp_path / f"{name}.pem", tmp_path / f"{name}.key")

    handle("RunJob", lambda request, call: Findings({"done": 1}))
    security = Security(tls=identity("server"), mutual_tls=mutual)
    storage = serve("storage", "splitting", security=security)
    server = serve("inversion", peers={"storage": storage.address}, security=security)
    anonymous = Tls(tmp_path / "ca.pem")
    with Client(server.address, tls=identity("user") if mutual else anonymous) as client:
        assert "done" in client.run(job_request()).result_json
    for tls in [None, Tls(tmp_path / "stranger.pem"), *([anonymous, identity("stranger")] if mutual else [])]:
        with Client(server.address, tls=tls, patience=0) as client, pytest.raises(ServiceError, match="TLS"):
            store(client, b"abc")
    server.serve_health(port := free_port())
    with grpc.insecure_channel(f"127.0.0.1:{port}", [("grpc.enable_http_proxy", 0)]) as channel:
        answer = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
        assert answer.status == answer.SERVING
