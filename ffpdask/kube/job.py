"""A whole campaign as a DaskJob."""

import os
import re
from collections.abc import Mapping
from pathlib import PurePath, PurePosixPath
from typing import Any

from ffpdask.errors import InputError
from ffpdask.kube import objects, starting_states
from ffpdask.kube.pods import STUDY_PATH, VOLUME_PATH, literal
from ffpdask.kube.settings import LONGEST_NAME, ClusterSettings, check_name, size_in_bytes
from ffpdask.kube.yaml_text import to_yaml
from ffpdask.reading.checks import shown, warn
from ffpdask.store.size import check_limit
from ffpdask.study import Study, load_study

CLAIM, SECRET = "ffpdask-results", "ffpdask-s3"
_LARGEST_STUDY = 1_000_000
_LONGEST_STORE = 900


def manifest(
    study: Study | Mapping[str, Any] | str | os.PathLike[str],
    store: str | None = None,
    *,
    seeds: int | None = None,
    engine: str | None = None,
    retry_failed: bool = False,
    from_store: str | None = None,
    volume: str | None = None,
    create_volume: str | None = None,
    secret: str | None = None,
    name: str | None = None,
    namespace: str | None = None,
    image: str | None = None,
    workers: int | None = None,
    max_workers: int | None = None,
    cpu: int = 4,
    memory: str = "2Gi",
    env: Mapping[str, str] | None = None,
    pull_secret: str | None = None,
) -> str:
    """YAML for a DaskJob that runs a study inside the cluster, and resumes when it restarts.

    The study is written into it, with any catalogue's rows or a ``setup`` function's starting
    states, so it needs no other file.

    Parameters
    ----------
    study, seeds, engine, retry_failed
        As in `ffpdask.run`.
    store
        A path on the volume, or an ``s3://`` URL. By default, the job's name with ``.zarr``.
    from_store
        As in `ffpdask.run`. Like ``store``, it is on the volume or else on S3.
    volume
        The PersistentVolumeClaim for a path; by default ``ffpdask-results``.
    create_volume
        A size such as ``"20Gi"``, to include that claim. Deleting the manifest's objects then
        deletes the results too.
    secret
        The Secret whose keys become the runner's environment for a URL; by default ``ffpdask-s3``.
    name
        The job's name; by default it follows the study's.
    namespace, image, workers, max_workers, cpu, memory, env, pull_secret
        As in `cluster`.
    """
    loaded = load_study(study, seeds=seeds, engine=engine)
    check_limit(loaded)
    toml = loaded.to_toml()
    if (size := len(toml.encode())) > _LARGEST_STUDY:
        raise InputError(
            f"the study takes {size:,} bytes, and a ConfigMap holds {_LARGEST_STUDY:,}. Split it, "
            "or use `ffpdask kube run`."
        )
    name = name_after(study) if name is None else name
    settings = ClusterSettings(
        name, namespace, image, workers, max_workers, cpu, memory, env, pull_secret
    )
    store = _checked(f"{name}.zarr" if store is None else store)
    options = ["--retry-failed"] * bool(retry_failed)
    if from_store is not None:
        if ("://" in (old := _checked(from_store))) != ("://" in store) or old == store:
            raise InputError("a job carries on from another store on its own volume, or on S3.")
        options.append(f"--from={literal(old)}")
    if "://" in store:
        if volume is not None or create_volume is not None:
            raise InputError("a store on S3 uses no volume. Leave out the volume, or give a path.")
        check_name(secret := SECRET if secret is None else secret, "secret", dots=True)
    else:
        if secret is not None:
            raise InputError("the secret is for S3. Leave it out, or give an s3:// store.")
        check_name(volume := CLAIM if volume is None else volume, "volume", dots=True)

    for doubt in loaded.doubts():
        warn(doubt)
    parts = starting_states.as_files(loaded)
    options += [f"--starts={STUDY_PATH}"] * bool(parts)
    files = objects.study_files(settings, toml, parts)
    found = [*files, objects.network_policy(settings)]
    if volume and create_volume is not None:
        size_in_bytes(create_volume, "the volume's size")
        found.append(objects.volume(settings, volume, create_volume))
    found.append(objects.dask_job(settings, store, options, files, claim=volume, secret=secret))
    if max_workers is not None:
        found.append(objects.autoscaler(settings))
    needs = "the Dask operator"
    if create_volume is None:
        needs += f" and the Secret {secret}" if secret else f" and the volume claim {volume}"
    return f"# Needs {needs}. Follow it with: kubectl logs -f {name}-runner\n{to_yaml(found)}"


def name_after(study: object) -> str:
    """A job's name, from its study's file or preset."""
    stem = PurePath(study).stem if isinstance(study, str | os.PathLike) else ""
    words = re.findall("[a-z0-9]+", stem.lower()) or ["study"]
    return "-".join(["ffpdask", *words])[:LONGEST_NAME].rstrip("-")


def _checked(store: str) -> str:
    store = os.fspath(store)
    if not 0 < len(store) <= _LONGEST_STORE or not store.isprintable():
        raise InputError(
            f"the store must be 1 to {_LONGEST_STORE} printable characters, not {shown(store)}."
        )
    if "://" not in store:
        return _on_volume(store)
    if not re.fullmatch(r"(?i:s3)://[\w.-]+/[^/].*", store):
        # The URL is not repeated, since the usual mistake is to put keys in it.
        raise InputError(
            "a job's store is a path on its volume or s3://BUCKET/PATH. Keys and the endpoint "
            "(AWS_ENDPOINT_URL) go in the Secret."
        )
    return f"s3{store[2:]}"


def _on_volume(store: str) -> str:
    path = PurePosixPath(VOLUME_PATH, store)
    if ".." in path.parts or PurePosixPath(VOLUME_PATH) not in path.parents:
        raise InputError(
            f"the store {shown(store)} is not inside the job's volume, {VOLUME_PATH}, so it would "
            "be lost with the pod. Give a relative path such as runs.zarr, or an s3:// URL."
        )
    return str(path)
