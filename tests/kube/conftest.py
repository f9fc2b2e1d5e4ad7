"""Every test here has a kubeconfig of its own, and sees no other cluster or cloud."""

import json
import os
import subprocess
import sys
import sysconfig
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml

SANDBOX = Path(__file__).with_name("sandbox")
DEPLOY = Path(__file__).parents[2] / "deploy"


@pytest.fixture(autouse=True)
def kubeconfig(tmp_path, monkeypatch):
    for name in list(os.environ):
        if name.startswith(("KUBE", "AWS_", "DASK_")) or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    monkeypatch.setenv("KUBECONFIG", str(tmp_path / "kubeconfig"))
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG"):
        monkeypatch.setenv(name, str(tmp_path / "no-aws"))
    return tmp_path / "kubeconfig"


def write_kubeconfig(path, server, token="user"):
    context = {"cluster": "test", "user": "test", "namespace": "science"}
    config = {
        "apiVersion": "v1",
        "kind": "Config",
        "current-context": "test",
        "contexts": [{"name": "test", "context": context}],
        "clusters": [{"name": "test", "cluster": {"server": server}}],
        "users": [{"name": "test", "user": {"token": token}}],
    }
    path.write_text(json.dumps(config))
    return path


def deployed(name):
    return list(yaml.safe_load_all((DEPLOY / name).read_text()))


class Emulation:
    """An API server, to which a test adds the operator, a node and processes of its own."""

    def __init__(self, folder, stack):
        self.folder, self._stack, self.node = folder, stack, None
        (folder / "dns").mkdir()
        self.env = os.environ | {
            "CLUSTER_DNS": str(folder / "dns"),
            "HOME": str(folder),
            "PATH": os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]]),
            "PYTHONPATH": os.pathsep.join([str(SANDBOX), os.environ.get("PYTHONPATH", "")]),
        }
        self.rules = next(body["rules"] for body in deployed("rbac.yaml") if "rules" in body)

    def start_api(self, **options):
        from tests.kube.api_server import ApiServer

        self.api = ApiServer(self.rules, **options)
        self._stack.callback(self.api.close)
        write_kubeconfig(self.folder / "kubeconfig", self.api.url)
        return self.api

    def start_operator(self):
        config = write_kubeconfig(self.folder / "operator-kubeconfig", self.api.url, "operator")
        script = str(SANDBOX / "run_operator.py")
        self.spawn("operator", script, self.api.url, KUBECONFIG=str(config))
        self.until(lambda: "Initial authentication has finished" in self.log("operator"))

    def start_node(self, runs=lambda pod: True):
        from tests.kube.node import Node

        if sys.platform != "linux":
            pytest.skip("pods need the whole loopback range, as on Linux")
        self.node = Node(self.api, self.folder, self.env, runs)
        self._stack.callback(self.node.close)
        return self.node

    def spawn(self, name, *arguments, **env):
        with (self.folder / f"{name}.log").open("w") as log:
            process = subprocess.Popen(
                [sys.executable, *arguments],
                cwd=self.folder,
                env=self.env | env,
                stdout=log,
                stderr=log,
            )
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)
        return process

    def log(self, name):
        return (self.folder / f"{name}.log").read_text(errors="replace")

    def until(self, condition, seconds=600):
        deadline = time.monotonic() + seconds
        while not (result := condition()):
            if self.node and self.node.error:
                raise self.node.error
            failing = self.node and any(pod.starts > 3 for pod in list(self.node.pods.values()))
            if failing or time.monotonic() > deadline:
                logs = [
                    f"== {p.stem}\n{self.log(p.stem)[-3000:]}" for p in self.folder.glob("*.log")
                ]
                pytest.fail("\n".join(["It never happened.", *logs]))
            time.sleep(0.1)
        return result


@pytest.fixture
def emulation(tmp_path, kubeconfig):
    for module in ("dask_kubernetes", "kmock"):
        pytest.importorskip(module, reason="needs the dev extra")
    with ExitStack() as stack:
        yield Emulation(tmp_path, stack)
