"""The deployment files render, validate, and agree with the command line. No cluster is involved."""

import importlib.util
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest
import yaml
from prometheus_client import REGISTRY

from birefringe import __version__
from birefringe_services.cli.main import build_parser
from birefringe_services.cli.serve import settings_of
from birefringe_services.runtime import metrics  # noqa: F401 (registers them)
from birefringe_services.runtime.settings import SERVICES

pytestmark = pytest.mark.cluster
ROOT, BIN = Path(__file__).resolve().parents[2], Path(sys.executable).parent
SECRETS = dict.fromkeys(
    ("BIREFRINGE_TOKEN", "BIREFRINGE_SERVICE_TOKEN", "RAY_AUTH_TOKEN", "POSTGRES_PASSWORD", "S3_SECRET_KEY"), "x" * 32
)
STORES = {"BIREFRINGE_DATABASE_URL": "postgresql://database/birefringe", "BIREFRINGE_BLOB_URL": "s3://bucket"}


def output(*command, **variables):
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, env=os.environ | variables)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module", params=["dev", "production"])
def rendered(request):
    return list(yaml.safe_load_all(output("kubectl", "kustomize", f"k8s/overlays/{request.param}")))


def by_name(rendered, kind):
    return {item["metadata"]["name"]: item for item in rendered if item["kind"] == kind}


def serve_with(arguments, variables, mounts, tmp_path, monkeypatch):
    """What `serve` makes of a container's arguments and variables."""
    known = re.findall(
        r"BIREFRINGE_\w+", build_parser("serve")._subparsers._group_actions[0].choices["serve"].format_help()
    )
    with monkeypatch.context() as patch:
        for name, value in variables.items():
            assert name in known or not name.startswith("BIREFRINGE_"), name
            if value.startswith("/"):
                assert any(Path(value).is_relative_to(mount) for mount in mounts), f"nothing is mounted at {value}"
                value = str(tmp_path / name)
                if not name.endswith("_DIR"):
                    Path(value).write_text(f"{name.lower()}-token")
            patch.setenv(name, value)
        args = build_parser("serve").parse_args(arguments)
        return args, settings_of(args)


def test_manifests_pass_strict_validation(rendered, tmp_path):
    (tmp_path / "all.yaml").write_text(yaml.safe_dump_all(item for item in rendered if item["kind"] != "RayCluster"))
    report = output(BIN / "kubernetes-validate", "--strict", tmp_path / "all.yaml")
    assert report.count("passed for resource") == len(rendered) - 1, report


def test_the_ray_cluster_fits_kuberays_schema_with_no_unknown_keys(rendered, shared):
    def closed(node):
        if not isinstance(node, dict):
            return node
        node = {key: closed(value) for key, value in node.items()}
        return node | {"additionalProperties": False} if node.get("type") == "object" and "properties" in node else node

    definition = yaml.load((shared / "data/kuberay/ray.io_rayclusters.yaml").read_text(), yaml.CSafeLoader)
    (version,) = [version for version in definition["spec"]["versions"] if version["name"] == "v1"]
    validator, cluster = (
        jsonschema.Draft4Validator(closed(version["schema"]["openAPIV3Schema"])),
        by_name(rendered, "RayCluster")["ray"],
    )
    validator.validate(cluster)
    assert not validator.is_valid(cluster | {"spec": cluster["spec"] | {"enableAutoscaling": True}})
    assert f"ray=={cluster['spec']['rayVersion']}\n" in (ROOT / "constraints.txt").read_text()


@pytest.mark.parametrize("service", SERVICES)
def test_each_deployment_agrees_with_the_command_line(rendered, service, tmp_path, monkeypatch):
    pod = by_name(rendered, "Deployment")[service]["spec"]["template"]["spec"]
    (container,), variables = pod["containers"], {}
    for source in container["envFrom"]:
        variables |= (
            by_name(rendered, "ConfigMap")[source["configMapRef"]["name"]]["data"]
            if "configMapRef" in source
            else STORES
        )
    variables |= {entry["name"]: entry.get("value", "secret") for entry in container.get("env", [])}
    mounts = [mount["mountPath"] for mount in container["volumeMounts"]]
    args, settings = serve_with(container["args"], variables, mounts, tmp_path, monkeypatch)

    assert settings.services == (service,)
    assert settings.security.tokens and settings.security.service_token
    ports = {port["name"]: port["containerPort"] for port in container["ports"]}
    assert ports == {"grpc": args.port, "health": args.health_port, "metrics": args.metrics_port}
    assert {container[f"{probe}Probe"]["grpc"]["port"] for probe in ("startup", "readiness", "liveness")} == {
        args.health_port
    }
    for peer, address in settings.peers.items():
        assert address == f"{peer}:{by_name(rendered, 'Service')[peer]['spec']['ports'][0]['port']}"
    assert pod["terminationGracePeriodSeconds"] >= args.drain_seconds + 15
    assert container["image"] == f"birefringe:{__version__}"
    assert service in by_name(rendered, "PodDisruptionBudget")
    if service != "storage":
        assert settings.ray == "ray://ray-head-svc:10001"
        for metric in by_name(rendered, "HorizontalPodAutoscaler")[service]["spec"]["metrics"][1:]:
            assert metric["external"]["metric"]["selector"]["matchLabels"] == {"service": service}
            assert metric["external"]["target"]["averageValue"] == str(args.slots)


def test_compose_agrees_with_the_command_line(tmp_path, monkeypatch):
    services = yaml.safe_load(output("docker-compose", "-f", "deploy/compose.yaml", "config", **SECRETS))["services"]
    (scrape,) = yaml.safe_load((ROOT / "deploy/prometheus/prometheus.yml").read_text())["scrape_configs"][0][
        "dns_sd_configs"
    ]
    assert set(scrape["names"]) == set(SERVICES)
    for name in SERVICES:
        args, settings = serve_with(services[name]["command"], services[name]["environment"], [], tmp_path, monkeypatch)
        assert (settings.services, args.metrics_port) == ((name,), scrape["port"])
        assert all(address == f"{peer}:{args.port}" for peer, address in settings.peers.items())


def test_promtool_passes_the_rules():
    assert "SUCCESS" in output("promtool", "check", "config", "deploy/prometheus/prometheus.yml")
    assert "SUCCESS" in output("promtool", "test", "rules", "tests/deploy/alerts_test.yml")


def test_alerts_and_dashboard_ask_for_metrics_that_exist(tmp_path):
    panels = json.loads((ROOT / "deploy/grafana/dashboard.json").read_text())["panels"]
    queries = [target["expr"].replace("$__rate_interval", "5m") for panel in panels for target in panel["targets"]]
    rules = [{"record": f"panel{index}", "expr": query} for index, query in enumerate(queries)]
    (tmp_path / "rules.yml").write_text(json.dumps({"groups": [{"name": "panels", "rules": rules}]}))
    output("promtool", "check", "rules", tmp_path / "rules.yml")
    asked = re.findall(r"birefringe_\w+", " ".join(queries) + (ROOT / "deploy/prometheus/alerts.yml").read_text())
    assert {re.sub("_total$|_bucket$", "", name) for name in asked} <= {family.name for family in REGISTRY.collect()}


def test_the_dockerfile_passes_hadolint():
    assert output(BIN / "hadolint", "docker/Dockerfile") == ""


def test_the_image_picks_the_best_kernels_that_it_holds(tmp_path, monkeypatch):
    spec = importlib.util.spec_from_file_location("birefringe_kernels", ROOT / "docker/birefringe_kernels.py")
    kernels = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(kernels)
    assert kernels.supported_levels("flags : avx avx2 bmi1 bmi2 f16c fma abm movbe xsave") == ["x86-64-v3", "generic"]
    (tmp_path / "generic").mkdir()
    (tmp_path / "generic/kernel.nbc").write_text("compiled")
    monkeypatch.setattr(os, "environ", {})
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    kernels.activate(tmp_path)
    assert os.environ["NUMBA_CPU_NAME"] == "generic"
    assert (Path(os.environ["NUMBA_CACHE_DIR"]) / "kernel.nbc").read_text() == "compiled"
