"""Stores on S3, against moto on loopback."""

import json
import os
import time
import uuid

import pytest
import xarray as xr

import ffpdask
from ffpdask.store import lock
from ffpdask.store.files import locate
from ffpdask.store.writer import Writer
from tests.cluster.helpers import run
from tests.store.made import add, assert_same_bits, assert_whole, command, fill, study

s3fs = pytest.importorskip("s3fs", reason="needs the s3 extra")
server = pytest.importorskip("moto.server", reason="needs moto, of the dev extra")

pytestmark = pytest.mark.slow

STUDY = study(10, [{"parameter": "e_giant", "values": [0.5]}])


@pytest.fixture(scope="module")
def s3():
    with pytest.MonkeyPatch.context() as patch:
        for name in [n for n in os.environ if n.startswith("AWS_") or n.lower().endswith("_proxy")]:
            patch.delenv(name)
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("AWS_ACCESS_KEY_ID", "dummy")
        patch.setenv("AWS_SECRET_ACCESS_KEY", "dummy")
        patch.setenv("AWS_DEFAULT_REGION", "us-east-1")
        patch.setenv("AWS_CONFIG_FILE", os.devnull)
        patch.setenv("AWS_SHARED_CREDENTIALS_FILE", os.devnull)
        moto = server.ThreadedMotoServer("127.0.0.1", 0, verbose=False)
        moto.start()
        patch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{moto.get_host_and_port()[1]}")
        s3fs.S3FileSystem.clear_instance_cache()
        fs = s3fs.S3FileSystem(use_listings_cache=False)
        fs.call_s3("create_bucket", Bucket="runs")
        yield fs
        s3fs.S3FileSystem.clear_instance_cache()
        moto.stop()


@pytest.fixture
def url(s3):
    return f"s3://runs/{uuid.uuid4().hex}/x.zarr"


def lease_from_elsewhere(s3, url):
    owner = {"host": "far", "machine": "far", "pid": 1, "started": 0, "token": "t"}
    s3.pipe_file(f"{url}/{lock.OWNER}", json.dumps(owner | {"renewed": time.time()}).encode())


def test_a_campaign_is_run_grown_and_exported_by_url(url, path, tmp_path, capsys):
    run(STUDY, url, seeds=5, workers=1)
    progress, ds = run(STUDY, url, workers=1)
    assert progress.simulated == 5
    assert_same_bits(ds, run(STUDY, path, workers=1)[1])
    assert_same_bits(xr.open_zarr(url)[["outcome", "t_end"]], ds[["outcome", "t_end"]])
    assert "10 of 10 runs (100%), complete" in command(capsys, "status", url)[1]
    assert (
        command(capsys, "export", url, "-o", "-")[1]
        == command(capsys, "export", path, "-o", "-")[1]
    )


def test_damage_is_found_and_mended(s3, url, capsys):
    fill(url, STUDY)
    s3.pipe_file(f"{url}/v_inf/c.0.0.0", b"")
    s3.rm_file(f"{url}/seed/c.0")
    code, out, _ = command(capsys, "verify", url, "--repair")
    assert code == 0
    assert "v_inf/c.0.0.0 fails its checksum" in out
    assert "seed/c.0 is missing" in out
    assert command(capsys, "verify", url)[0] == 0
    assert not ffpdask.open(url).outcome.any()


def test_one_writer_at_a_time(s3, url, monkeypatch):
    monkeypatch.setattr(lock, "HEARTBEAT", 0.1)
    with Writer(locate(url), STUDY):
        with pytest.raises(ffpdask.InputError, match="one writer at a time"):
            fill(url, STUDY)
        # From another machine, only the renewals show that the writer is alive.
        monkeypatch.setattr(lock, "_machine", lambda: "elsewhere")
        with pytest.raises(ffpdask.InputError, match="one writer at a time"):
            fill(url, STUDY)
        assert lock.current_writer(locate(url))
    assert not s3.exists(f"{url}/{lock.OWNER}")


def test_a_writer_that_lost_its_lease_stops_and_a_dead_one_s_lease_runs_out(s3, url, monkeypatch):
    writer = Writer(locate(url), STUDY)
    add(writer, STUDY)
    lease_from_elsewhere(s3, url)
    monkeypatch.setattr(lock, "HEARTBEAT", 1e-3)
    with pytest.raises(ffpdask.FfpdaskError, match="no longer the writer"):
        writer.close()
    assert not ffpdask.open(url).outcome.any()
    assert lock.current_writer(locate(url)) == "process 1 on far"

    monkeypatch.setattr(lock, "HEARTBEAT", 1.0)
    monkeypatch.setattr(lock, "LEASE", 0.5)
    assert assert_whole(ffpdask.open(fill(url, STUDY), dask=False), STUDY) == 10


def test_other_people_s_objects_and_missing_buckets(s3, url):
    s3.pipe_file(f"{url}/thesis.tex", b"years of work")
    for taken in (url, f"{url}/thesis.tex"):
        with pytest.raises(ffpdask.InputError, match="not an ffpdask store"):
            fill(taken, STUDY)
    assert len(s3.find(url)) == 1
    with pytest.raises(ffpdask.InputError, match="bucket does not exist"):
        fill("s3://no-such-bucket/x.zarr", STUDY)
    with pytest.raises(ffpdask.InputError, match="There is no store"):
        ffpdask.open(f"{url}-not")
