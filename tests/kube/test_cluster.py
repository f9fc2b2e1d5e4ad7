"""The real operator on an emulated API server, with the manifests' commands as processes."""

import json
import re
import signal
import urllib.request

import pytest
import xarray as xr
import yaml

import ffpdask
from ffpdask import kube
from tests.cluster import helpers
from tests.kube.conftest import deployed
from tests.kube.schemas import validate
from tests.study.rebound.test_setups import planets

pytestmark = pytest.mark.slow

SMALL = ffpdask.Study(
    seeds=40, t_max=2e3, scan=[{"name": "$(HOME)", "parameter": "e_giant", "values": [0, 0.5]}]
)
# Half of these orbits are stable and run to t_max, so the study lasts for some seconds.
LONG = ffpdask.Study(
    seeds=500,
    t_max=6e3,
    early_endings=False,
    scan=[{"parameter": "a_ratio", "values": [0.8, 0.3]}],
)


def assert_same_as_a_local_run(ds, study, folder):
    local = ffpdask.run(study, folder / "local.zarr", progress=False)
    assert (local.t_end > 0).any()
    xr.testing.assert_equal(ds.drop_vars("provenance"), local.drop_vars("provenance"))


def names(api, kind):
    found = (re.sub(r"-[0-9a-f]{10}$", "", body["metadata"]["name"]) for body in api.all(kind))
    return sorted(found)


def secret(name, **data):
    return {"apiVersion": "v1", "kind": "Secret", "metadata": {"name": name}, "stringData": data}


def start(emulation, **node):
    api = emulation.start_api()
    emulation.start_operator()
    return api, emulation.start_node(**node)


def test_the_operator_turns_deploy_into_the_expected_objects(emulation):
    api = emulation.start_api()
    emulation.start_operator()
    for name in ("cluster.yaml", "autoscaler.yaml", "job.yaml"):
        for body in deployed(name):
            api.create(body)
    expected = {
        "DaskCluster": ["ffpdask", "ffpdask-demo"],
        "DaskWorkerGroup": ["ffpdask-default", "ffpdask-demo-default"],
        "Service": ["ffpdask-demo-scheduler", "ffpdask-scheduler"],
        "Deployment": [
            *["ffpdask-demo-default-worker"] * 2,
            "ffpdask-demo-scheduler",
            "ffpdask-scheduler",
        ],
        "Pod": ["ffpdask-demo-runner"],
    }
    emulation.until(lambda: {kind: names(api, kind) for kind in expected} == expected)
    emulation.until(lambda: "ownerReferences" in api.one("DaskAutoscaler", "ffpdask")["metadata"])
    for body in api.all("Deployment", "Service", "Pod", "DaskCluster", "DaskWorkerGroup"):
        validate(body)

    [policy], [runner] = api.all("NetworkPolicy"), api.all("Pod")
    templates = [body["spec"]["template"] for body in api.all("Deployment")]
    for pod in (runner, *templates):
        labels = pod["metadata"]["labels"].items()
        fenced = policy["spec"]["podSelector"]["matchLabels"].items() <= labels
        assert fenced == pod["metadata"]["name"].startswith("ffpdask-demo-")
    assert runner["metadata"]["labels"]["ffpdask/volume"] == "ffpdask-results"


@pytest.fixture
def bucket(emulation, monkeypatch):
    pytest.importorskip("s3fs", reason="needs the s3 extra")
    pytest.importorskip("moto", reason="needs the dev extra")
    from tests.kube.api_server import DIRECT

    emulation.spawn("moto", "-m", "moto.server", "--host", "127.0.0.1", "--port", "0")
    url = emulation.until(lambda: re.search(r"http://127.0.0.1:\d+\s", emulation.log("moto")))
    keys = {
        "AWS_ENDPOINT_URL": url[0].strip(),
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "test",
    }
    DIRECT.open(urllib.request.Request(f"{keys['AWS_ENDPOINT_URL']}/runs", method="PUT")).close()
    for name, value in keys.items():
        monkeypatch.setenv(name, value)  # For this process only: the pods have the Secret.
    return keys


def test_a_job_outlives_a_worker_and_its_runner(emulation, bucket, tmp_path):
    api, node = start(emulation)
    store = "s3://runs/$(POD_IP)/x.zarr"
    api.create(secret("ffpdask-s3", **bucket))
    for body in yaml.safe_load_all(kube.manifest(LONG, store, name="job", workers=1, cpu=1)):
        api.create(body)

    def finished():
        try:
            return helpers.finished(store)
        except ffpdask.FfpdaskError:
            return 0

    def running(component):
        return [pod for pod in node.find(component) if pod.phase == "Running"]

    def ask(route):
        return json.loads(scheduler.get(8787, f"/api/v1/{route}"))["workers"]

    [scheduler] = emulation.until(lambda: running("scheduler"))
    [worker] = emulation.until(lambda: running("worker"))
    # The worker has its first batches, and an autoscaler would be told to add another.
    emulation.until(lambda: ask("get_workers") and ask("adaptive_target") > 1)
    assert [found["name"] for found in ask("get_workers")] == [worker.name.removesuffix("-0")]
    with node.paused:
        worker.lost = True
        worker.kill()
    api.patch(api.one("DaskWorkerGroup", "job-default"), {"spec": {"worker": {"replicas": 2}}})

    emulation.until(finished)
    [runner] = node.find("job-runner")
    with node.paused:
        runner.kill()
        assert finished() < 2 * LONG.seeds

    emulation.until(lambda: api.one("DaskJob", "job")["status"]["jobStatus"] == "Successful")
    emulation.until(lambda: not api.all("DaskCluster", "Deployment"))
    assert runner.starts == 2
    assert_same_as_a_local_run(ffpdask.open(store), LONG, tmp_path)


def test_a_job_on_a_volume_and_the_dashboard_behind_its_password(emulation, tmp_path):
    api, node = start(emulation)
    api.create(secret("ffpdask-dashboard", password="a long password"))
    study = ffpdask.Study(setup=planets, seeds=8, t_max=100)
    job = yaml.safe_load_all(kube.manifest(study, "demo.zarr", name="job", workers=1))
    for body in (*job, *deployed("dashboard.yaml")):
        api.create(body)
    emulation.until(lambda: api.one("DaskJob", "job").get("status", {}).get("endTime"))
    ds = ffpdask.open(tmp_path / "ffpdask-results" / "demo.zarr")
    assert_same_as_a_local_run(ds, study, tmp_path)

    [dashboard] = [pod for pod in node.pods.values() if "dashboard" in pod.name]
    emulation.until(lambda: dashboard.phase == "Running")
    assert 'type="password"' in dashboard.get(5006, "/")


def kube_run(emulation, name, study, *options):
    (emulation.folder / "study.toml").write_text(study.to_toml())
    return emulation.spawn(name, "-m", "ffpdask", "kube", "run", "study.toml", *options)


def test_kube_run_scales_up_from_nothing_and_cleans_up(emulation, tmp_path):
    api, node = start(emulation)
    run = kube_run(emulation, "run", SMALL, "-o", "x.zarr", "--max-workers", "1")
    emulation.until(lambda: api.all("NetworkPolicy") or run.poll() is not None)
    emulation.until(lambda: run.poll() is not None)
    assert run.returncode == 0, emulation.log("run")
    assert "Traceback" not in emulation.log("run")
    assert node.find("worker")
    emulation.until(lambda: not api.all())
    assert_same_as_a_local_run(ffpdask.open(tmp_path / "x.zarr"), SMALL, tmp_path)


def test_a_stopped_run_deletes_its_own_cluster_but_not_an_attached_one(emulation):
    api, _ = start(emulation, runs=lambda pod: "scheduler" in pod["metadata"]["name"])
    api.create(deployed("cluster.yaml")[0])
    for name, options in {"own": (), "attached": ("--attach", "ffpdask")}.items():
        run = kube_run(emulation, name, SMALL, "-o", f"{name}.zarr", *options)
        store = emulation.folder / f"{name}.zarr" / "zarr.json"
        emulation.until(lambda store=store, run=run: store.exists() or run.poll() is not None)
        assert len(api.all("DaskCluster")) == (2 if name == "own" else 1), emulation.log(name)
        run.send_signal(signal.SIGTERM)
        emulation.until(lambda run=run: run.poll() is not None)
        assert "the same command carries on" in emulation.log(name)
        assert "Traceback" not in emulation.log(name)
        assert names(api, "DaskCluster") == ["ffpdask"]
