"""Stores on S3, against moto on loopback."""

import json
import os
import threading
import time
import uuid
from contextlib import contextmanager

import pytest
import xarray as xr

import ffpdask
from ffpdask.store.files import bucket, locate
from ffpdask.store.locking import lock, timing
from ffpdask.store.locking.owner import OWNER
from ffpdask.store.maintenance import verify
from ffpdask.store.saving import save
from ffpdask.store.writer import Writer
from tests.cluster.helpers import run, until
from tests.store.made import add, assert_same_bits, assert_whole, command, fill, study
from tests.store.proxy import Proxy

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
        port = moto.get_host_and_port()[1]
        patch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{port}")
        s3fs.S3FileSystem.clear_instance_cache()
        fs = s3fs.S3FileSystem(use_listings_cache=False)
        fs.call_s3("create_bucket", Bucket="runs")
        fs.port = port
        yield fs
        s3fs.S3FileSystem.clear_instance_cache()
        moto.stop()


@pytest.fixture
def url(s3):
    return f"s3://runs/{uuid.uuid4().hex}/x.zarr"


@pytest.fixture
def proxy(s3, monkeypatch):
    """A proxy in front of moto, and a lease that is ten times as quick as the real one."""
    monkeypatch.setattr(timing, "HEARTBEAT", 0.3)
    monkeypatch.setattr(timing, "LEASE", 3.0)
    with Proxy(s3.port) as proxy:
        yield proxy


@contextmanager
def closing_lock(files):
    held = lock.acquire(files)
    try:
        yield held
    finally:
        held.release()


def lease_from_elsewhere(s3, url):
    owner = {"host": "far", "machine": "far", "pid": 1, "started": 0, "token": "t"}
    s3.pipe_file(f"{url}/{OWNER}", json.dumps(owner | {"renewed": time.time()}).encode())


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
    monkeypatch.setattr(timing, "HEARTBEAT", 0.1)
    with closing_lock(locate(url)):
        with pytest.raises(ffpdask.InputError, match="one writer at a time"):
            fill(url, STUDY)
        # From another machine, only the renewals show that the writer is alive.
        monkeypatch.setattr("ffpdask.store.locking.owner._machine", lambda: "elsewhere")
        with pytest.raises(ffpdask.InputError, match="one writer at a time"):
            fill(url, STUDY)
        assert lock.current_writer(locate(url))
    until(lambda: lock.current_writer(locate(url)) is None)


def test_a_writer_that_lost_its_lease_stops_and_a_dead_one_s_lease_runs_out(s3, url, monkeypatch):
    writer = Writer(locate(url), STUDY)
    add(writer, STUDY)
    lease_from_elsewhere(s3, url)
    monkeypatch.setattr(timing, "HEARTBEAT", 1e-3)
    with pytest.raises(ffpdask.FfpdaskError, match="no longer the writer"):
        writer.close()
    assert not ffpdask.open(url).outcome.any()
    assert lock.current_writer(locate(url)) == "process 1 on far"

    monkeypatch.setattr(timing, "HEARTBEAT", 1.0)
    monkeypatch.setattr(timing, "LEASE", 0.5)
    ds = ffpdask.open(fill(url, STUDY), dask=False)
    assert assert_whole(ds, STUDY) == 10
    save((2 * ds.t_end).rename("twice"), url)
    assert (ffpdask.open(url).twice == 2 * ds.t_end).all()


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


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return run(STUDY, tmp_path_factory.mktemp("unbroken") / "x.zarr", workers=1)[1]


def test_a_campaign_survives_every_fault_at_once(url, proxy, unbroken):
    """Quoted ETags are refused, nothing may be listed, replies are lost, and then all fails."""
    proxy.bare_etags, proxy.may_list, proxy.lose_every = True, False, 13
    proxy.lose_first = OWNER
    proxy.fail_at, proxy.outage = "v_inf/c.", 2 * timing.LEASE
    options = {"storage_options": proxy.options}
    with ffpdask.submit(STUDY, url, workers=1, **options) as campaign:
        assert_same_bits(campaign.wait(300), unbroken)
    assert proxy.injected.keys() == {"quoted", "denied", "lost", "outage"}
    assert not verify.check(locate(url, proxy.options)).problems
    assert lock.current_writer(locate(url)) is None


def test_a_longer_outage_stops_it_cleanly_and_it_resumes_at_once(url, proxy, unbroken, monkeypatch):
    monkeypatch.setattr(bucket, "WRITER_PATIENCE", 1.0)
    monkeypatch.setattr(timing, "LEASE", 3600.0)  # To wait for it would be to hang.
    proxy.fail_at, proxy.outage = "v_inf/c.", 3600
    options = {"workers": 1, "storage_options": proxy.options}
    with pytest.raises(ffpdask.FfpdaskError, match=r"out of reach.*run the same command"):
        ffpdask.run(STUDY, url, progress=False, **options)
    proxy.recover()
    resumed = ffpdask.run(STUDY, url, progress=False, **options)
    assert_same_bits(resumed, unbroken)


def test_a_process_that_idles_after_an_outage_gives_its_lease_up(url, proxy, monkeypatch):
    """Others see that process alive, and would otherwise have to wait."""
    monkeypatch.setattr(bucket, "WRITER_PATIENCE", 0.5)
    files = locate(url, proxy.options)
    proxy.fail_at, proxy.outage, proxy.silent = "chunk", 3600, True
    with closing_lock(files) as held, pytest.raises(bucket.OutageError):
        files.write({"chunk": b"1"}, held.check)
    assert locate(url).read(OWNER) != b"{}"
    proxy.recover()
    until(lambda: locate(url).read(OWNER) == b"{}")


def test_a_write_is_not_retried_once_another_has_taken_over(s3, url, proxy):
    def take_over():
        until(lambda: "outage" in proxy.injected)
        time.sleep(timing.LEASE)
        lease_from_elsewhere(s3, url)
        proxy.recover()

    files = locate(url, proxy.options)
    proxy.fail_at, proxy.outage = "chunk", 3600
    threading.Thread(target=take_over).start()
    with closing_lock(files) as held, pytest.raises(ffpdask.FfpdaskError, match="no longer the"):
        files.write({"chunk": b"1"}, held.check)
    assert locate(url).read("chunk") is None
    assert lock.current_writer(locate(url)) == "process 1 on far"


def test_without_the_right_to_list_an_unfinished_store_opens(url, proxy):
    made = study(4)
    with Writer(locate(url), made) as writer:
        add(writer, study(4, [{"parameter": "e_giant", "values": [0.5]}]))
    proxy.may_list = False
    ds = ffpdask.open(url, dask=False, storage_options=proxy.options)
    assert assert_whole(ds, made) == 4
    with pytest.raises(ffpdask.InputError, match=r"no store.*credentials"):
        ffpdask.open(f"{url}-not", storage_options=proxy.options)


def test_a_right_that_is_taken_away_is_not_mistaken_for_missing_files(url, proxy):
    locate(url).write({"zarr.json": b"{}", "outcome/c.0.0.0": b"1"}, lambda: None)
    for may_list, deny in [(True, "outcome/c."), (False, "/")]:
        proxy.may_list, proxy.deny = may_list, None
        files = locate(url, proxy.options)
        assert files.read("zarr.json")
        proxy.deny = deny
        with pytest.raises(ffpdask.InputError, match=r"Cannot read.*Access Denied"):
            files.read("outcome/c.0.0.0")


def test_a_service_without_conditional_writes_is_named_before_any_work(url, proxy):
    proxy.conditions = False
    with pytest.raises(ffpdask.InputError, match="refuses conditional writes"):
        Writer(locate(url, proxy.options), STUDY)


def test_snapshots_are_stored_and_grown_in_a_bucket(url):
    watched = STUDY.replace(snapshots=[0, 100, 300])
    fill(fill(url, watched, [0, 1]), larger := watched.replace(seeds=12), [11])
    assert assert_whole(ffpdask.open(url, dask=False), larger) == 3
    assert not verify.check(locate(url)).problems
