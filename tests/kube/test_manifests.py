import copy
import re
import runpy
import tomllib

import pytest
import yaml

from ffpdask import InputError, Study, kube
from ffpdask.cli import main
from ffpdask.kube import objects, pods
from ffpdask.kube.settings import ClusterSettings
from ffpdask.study import load_study
from tests.kube.conftest import DEPLOY, deployed
from tests.kube.schemas import validate
from tests.study.rebound.test_setups import planets

pytestmark = pytest.mark.extras

AWKWARD = ["$(HOME)", "$$x", "a: b #c", "'\"", "`id`; rm", "yes", "n", "1e3", "0o7", "*a", "Müller"]


def documents(text):
    return {body["kind"]: body for body in yaml.safe_load_all(text)}


def everything():
    found = [
        body for name in deployed("kustomization.yaml")[0]["resources"] for body in deployed(name)
    ]
    options = {"namespace": "n", "max_workers": 9, "env": {"A": "1"}, "pull_secret": "registry"}
    for text in (
        kube.manifest("paper", "s3://bucket/paper.zarr", **options),
        kube.manifest("kozai", create_volume="5Gi", retry_failed=True, from_store="old.zarr"),
        kube.manifest(Study(setup=planets, seeds=3)),
    ):
        found += yaml.safe_load_all(text)
    return [*found, objects.dask_cluster(ClusterSettings("helper"), idle_timeout=60)]


def nested(body, key):
    """Every table, at any depth, that has this key."""
    if isinstance(body, dict) and key in body:
        yield body
    elif isinstance(body, dict | list):
        for part in body.values() if isinstance(body, dict) else body:
            yield from nested(part, key)


def test_deploy_is_in_step_with_the_source():
    files = runpy.run_path(str(DEPLOY / "generate.py"))["files"]()
    on_disk = {path.name: path.read_text() for path in DEPLOY.glob("*.yaml")}
    assert on_disk == files, "run: python deploy/generate.py"


@pytest.mark.parametrize("version", ["1.28", pytest.param("1.35", marks=pytest.mark.slow)])
def test_every_object_is_valid(version):
    for body in everything():
        validate(body, version)


def test_the_validation_can_fail():
    cluster, service = deployed("cluster.yaml")[0], deployed("dashboard.yaml")[1]
    for body, table in (
        (cluster, lambda spec: spec["worker"]["spec"]["containers"][0]),
        (service, lambda spec: spec),
    ):
        validate(body)
        broken = copy.deepcopy(body)
        table(broken["spec"])["misspelt"] = 1
        with pytest.raises(Exception, match="misspelt"):
            validate(broken)


def test_pods_are_confined_and_nothing_is_exposed():
    found = everything()
    for pod in nested(found, "containers"):
        assert pod["securityContext"]["runAsNonRoot"]
        assert pod["automountServiceAccountToken"] is False
        for container in pod["containers"] + pod.get("initContainers", []):
            assert container["securityContext"]["readOnlyRootFilesystem"]
            assert container["resources"]["limits"].keys() == {"cpu", "memory"}
            assert ("ports" in container) == ("livenessProbe" in container)
    services = [table for table in nested(found, "selector") if "ports" in table]
    assert {service["type"] for service in services} == {"ClusterIP"}
    dockerfile = (DEPLOY / "Dockerfile").read_text()
    assert re.findall(r"(?m)^USER (\d+)", dockerfile) == [str(pods.USER)]


def test_only_the_runner_gets_the_keys():
    job = documents(kube.manifest("demo", "s3://b/x.zarr", secret="keys"))["DaskJob"]
    [holder] = nested(job, "envFrom")
    assert (holder["name"], holder["envFrom"]) == ("runner", [{"secretRef": {"name": "keys"}}])
    assert not list(nested(job, "persistentVolumeClaim"))


def test_the_study_travels_whole_with_its_catalogue(tmp_path, capsys):
    (tmp_path / "planets.csv").write_text("name,m_giant,a_giant\nβ Pic b,11,10\n", "utf-8")
    (path := tmp_path / "My Study.v2.toml").write_text('[[scan]]\ncatalogue = "planets.csv"')
    with pytest.raises(SystemExit, match="0"):
        main(["kube", "manifest", str(path), "--seeds", "7", "--env", "A=b=c"])
    out, err = capsys.readouterr()
    assert out.isascii()
    assert "1 of 1 rows used" in err
    found = documents(out)
    assert found["DaskJob"]["metadata"]["name"] == "ffpdask-my-study-v2"
    assert {"name": "A", "value": "b=c"} in next(nested(found, "env"))["env"]
    carried = Study(**tomllib.loads(found["ConfigMap"]["data"]["study.toml"]))
    assert carried == load_study(path, seeds=7)


@pytest.mark.parametrize("text", AWKWARD)
def test_text_stays_text(text):
    study = Study(scan=[{"name": text, "parameter": "e_giant", "values": [0]}])
    written = kube.manifest(study, text, env={"NOTE": text, "LINES": f"\n---\n{text}\n\n"})
    assert not re.search(rf"(?m)value: {re.escape(text)}$", written)
    found = documents(written)
    assert Study(**tomllib.loads(found["ConfigMap"]["data"]["study.toml"])) == study
    [runner] = found["DaskJob"]["spec"]["job"]["spec"]["containers"]
    escaped = text.replace("$", "$$")
    assert runner["command"] + runner["args"][2:3] == ["ffpdask", f"--output=/data/{escaped}"]
    values = [entry["value"] for entry in runner["env"][-2:]]
    assert values == [escaped, f"\n---\n{escaped}\n\n"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--name My_Job", "not a Kubernetes name"),
        ("--name 1st", "start with a letter"),
        (f"--name {'a' * 54}", "up to 53"),
        ("-n a/b", "namespace"),
        ("--image $(IMAGE)", "not an image's name"),
        ("--workers 0", "from 1 to 10,000"),
        ("--workers 5 --max-workers 4", "from 5 to"),
        ("--cpu 0", "cpu must be"),
        ("--memory 2000m", "Write it as 2Gi"),
        ("--memory 100Mi", "too little"),
        ("--env NOTE", "NAME=VALUE"),
        ("--env 1=2", "not a variable's name"),
        ("--env POD_IP=1", "is set for you"),
        ("--env AWS_SECRET_ACCESS_KEY=hunter2", "in a Secret"),
        ("-o s3://key:hunter2@bucket/x.zarr", "go in the Secret"),
        ("-o gs://bucket/x.zarr", "s3://BUCKET/PATH"),
        ("-o ../x.zarr", "lost with the pod"),
        ("-o /home/me/x.zarr", "lost with the pod"),
        ("-o .", "not inside"),
        ("-o s3://b/x --volume v", "uses no volume"),
        ("--secret keys", "is for S3"),
        ("--create-volume big", "not a size"),
        ("--seeds 0", "seeds"),
    ],
)
def test_bad_options_are_refused(capsys, arguments, message):
    with pytest.raises(SystemExit, match="2"):
        main(["kube", "manifest", "demo", *arguments.split()])
    out, err = capsys.readouterr()
    assert message in err
    assert "hunter2" not in err
    assert not out


def test_a_study_too_large_for_a_config_map_is_refused():
    scan = {"parameter": "m_giant", "values": range(1, 10_001), "labels": ["x" * 100] * 10_000}
    with pytest.raises(ValueError, match="ConfigMap holds"):
        kube.manifest({"scan": [scan]})


def test_a_job_carries_on_from_a_store_beside_its_own():
    job = documents(kube.manifest("demo", "new.zarr", from_store="$old.zarr"))["DaskJob"]
    assert "--from=/data/$$old.zarr" in job["spec"]["job"]["spec"]["containers"][0]["args"]
    for old in ("s3://bucket/old.zarr", "new.zarr", "../old.zarr"):
        with pytest.raises(InputError):
            kube.manifest("demo", "new.zarr", from_store=old)
