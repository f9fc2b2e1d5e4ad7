"""What is missing is named, soon, and nothing is left in the cluster."""

import socket
import sys

import pytest

from ffpdask import FfpdaskError, InputError, kube
from ffpdask.cli import main
from ffpdask.kube import launch, objects, server
from ffpdask.kube.settings import ClusterSettings
from tests.kube.conftest import write_kubeconfig

pytestmark = pytest.mark.extras


def refusal(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(["kube", "run", "demo", "-o", "unused.zarr", "-q", *arguments])
    return f"{stop.value.code} {capsys.readouterr().err}"


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_no_extra(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "dask_kubernetes", None)
    assert refusal(capsys).startswith("2 error: Kubernetes needs an extra")


def test_attaching_takes_no_size(capsys):
    assert "2 error: --max-workers" in refusal(capsys, "--attach", "x", "--max-workers", "3")


def test_no_kubeconfig(emulation, capsys):
    assert refusal(capsys).startswith("2 error: There is no kubeconfig at")


@pytest.mark.parametrize("text", ["", "users: [token: hunter2", "kind: Config"])
def test_a_broken_kubeconfig(emulation, kubeconfig, capsys, text):
    kubeconfig.write_text(text)
    message = refusal(capsys)
    assert message.startswith("2 error: The kubeconfig")
    assert "hunter2" not in message


@pytest.mark.parametrize("listens", [False, True])
def test_a_server_that_does_not_answer(emulation, kubeconfig, monkeypatch, capsys, listens):
    monkeypatch.setattr(server, "_LOGIN_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if listens:
            ours.listen()
        write_kubeconfig(kubeconfig, f"http://127.0.0.1:{ours.getsockname()[1]}")
        assert "does not answer" in refusal(capsys)


def test_no_operator_installed(emulation, capsys):
    emulation.start_api(dask=False)
    assert refusal(capsys).startswith("1 error: The Dask operator is not installed")


def test_no_operator_running(emulation, monkeypatch, capsys):
    monkeypatch.setattr(launch, "_OPERATOR_SECONDS", 0)
    api = emulation.start_api()
    assert refusal(capsys).startswith("1 error: No Dask operator has acted")
    assert not api.all("DaskCluster")


def test_no_rights(emulation, capsys):
    emulation.rules.clear()
    emulation.start_api()
    assert "is forbidden: cannot list. deploy/rbac.yaml" in refusal(capsys)


def test_another_cluster_is_neither_replaced_nor_deleted(emulation):
    api = emulation.start_api()
    api.create(objects.dask_cluster(ClusterSettings("theirs")))
    with pytest.raises(InputError, match="already exists in the namespace science"):
        kube.cluster(name="theirs")
    with pytest.raises(InputError, match="Choose from theirs"):
        kube.attach("their")
    with pytest.raises(FfpdaskError, match="No Dask operator"):
        kube.attach("theirs", timeout=1)
    assert api.one("DaskCluster", "theirs")


@pytest.mark.parametrize(
    ("status", "timeout", "message"),
    [
        (
            {"containerStatuses": [{"state": {"waiting": {"reason": "ImagePullBackOff"}}}]},
            600,
            "that it was pushed",
        ),
        ({"conditions": [{"type": "PodScheduled", "message": "Insufficient cpu."}]}, 1, "cpu"),
    ],
)
def test_a_scheduler_that_cannot_start(emulation, monkeypatch, status, timeout, message):
    api = emulation.start_api()
    spec = objects.dask_cluster(ClusterSettings("stuck")) | {"status": {"phase": "Pending"}}
    monkeypatch.setattr(objects, "dask_cluster", lambda *args, **kwargs: spec)
    metadata = {"name": "pod", "labels": objects.scheduler_labels("stuck")}
    api.create({"kind": "Pod", "metadata": metadata, "status": status})
    with pytest.raises(FfpdaskError, match=message):
        kube.cluster(name="stuck", timeout=timeout)
    assert not api.all("DaskCluster")
