"""Studies of listed bodies and of set-up functions run like any other."""

import threading
import warnings

import numpy as np
import pytest
import yaml

import ffpdask
from ffpdask import Study, kube
from ffpdask.reading.checks import InputWarning
from tests.cluster.helpers import run
from tests.store.made import assert_same_bits, command
from tests.study.rebound.test_setups import planets

pytestmark = pytest.mark.usefixtures("toy")

LOCK = threading.Lock()
BODIES = [
    {"name": "star", "m": "1 Msun"},
    {"name": "p", "count": 3, "m": "1 Mjup", "a": 3, "spacing": 4},
]


def listed(**keys):
    return Study(body=BODIES, scan=[{"parameter": "spacing_p", "values": [4, 5]}], **keys)


def set_up(**keys):
    def unpicklable(seed, ratio, lock=LOCK):
        return planets(seed, Ratio=ratio)

    return Study(setup=unpicklable, scan=[{"parameter": "ratio", "values": [1.5, 2]}], **keys)


@pytest.mark.parametrize("make", [listed, set_up])
def test_they_grow_and_carry_on(make, tmp_path, client, toy):
    run(make(seeds=5, t_max=6), tmp_path / "old", client=client)
    progress, _ = run(make(seeds=20, t_max=6), tmp_path / "old", client=client, batch_size=3)
    assert progress.simulated == 30
    _, fresh = run(longer := make(seeds=20, t_max=40), tmp_path / "fresh", client=client)
    toy.started = 0
    for name, given in {"object": longer, "written": longer.to_dict()}.items():
        progress, ds = run(given, tmp_path / name, client=client, from_store=tmp_path / "old")
        assert progress.simulated > toy.started == 0
        assert_same_bits(ds, fresh)


def test_a_set_up_resumes_without_its_function(path, tmp_path, client):
    made = set_up(seeds=20, t_max=40)
    ffpdask.store.writer.Writer(ffpdask.store.files.locate(path), made).close()
    progress, ds = run(made.to_dict(), path, client=client)
    assert progress.simulated == 40
    assert_same_bits(ds, run(made, tmp_path / "fresh", client=client)[1])


def test_another_function_is_not_carried_on(path, tmp_path, client):
    run(Study(setup=planets, seeds=3, t_max=6), tmp_path / "old", client=client)
    other = Study(setup=lambda seed: planets(seed + 1), seeds=3, t_max=40)
    with pytest.raises(ffpdask.InputError, match="a different set-up"):
        run(other, path, client=client, from_store=tmp_path / "old")
    assert not path.exists()


def test_a_job_carries_the_starts_of_a_set_up(path, tmp_path, client, capsys, monkeypatch):
    monkeypatch.setattr("ffpdask.kube.starting_states._PART", 2000)
    made = set_up(seeds=20, t_max=40)
    *maps, _, job = yaml.safe_load_all(kube.manifest(made))
    pod = job["spec"]["job"]["spec"]
    [sources] = [
        volume["projected"]["sources"] for volume in pod["volumes"] if "projected" in volume
    ]
    assert [s["configMap"]["name"] for s in sources] == [m["metadata"]["name"] for m in maps]
    assert len(maps) > 2
    assert "--starts=/study" in pod["containers"][0]["args"]
    for file in maps:
        [(name, text)] = file["data"].items()
        (tmp_path / name).write_text(text)
    args = "run", tmp_path / "study.toml", "-o", path, f"--starts={tmp_path}"
    assert [command(capsys, *args)[0] for _ in range(2)] == [0, 0]
    assert_same_bits(ffpdask.open(path), run(made, tmp_path / "local", client=client)[1])
    with pytest.raises(ffpdask.InputError, match="over the limit"):
        kube.manifest(made, seeds=10**6)


def test_a_doubtful_start_is_pointed_out_once(path, client):
    touching = [{"name": name, "m": "1 Mjup", "a": 3, "mean_anomaly": 0} for name in "bc"]
    bodies = [BODIES[0], *(body | {"around": "star", "omega": 0, "node": 0} for body in touching)]
    made = Study(body=bodies, seeds=30, t_max=6)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        _, ds = run(made, path, client=client, batch_size=2)
    said = [str(warning.message) for warning in caught if warning.category is InputWarning]
    assert said == made.doubts() != []
    assert np.all(ds.outcome)
