"""A KubeCluster that is ready for ffpdask."""

from __future__ import annotations

import asyncio
import logging
import time
import uuid
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from ffpdask.errors import FfpdaskError, InputError
from ffpdask.kube import objects
from ffpdask.kube.objects import DASK_API
from ffpdask.kube.pods import Spec
from ffpdask.kube.server import RefusedError, Server
from ffpdask.kube.settings import ClusterSettings, check_count, check_name

if TYPE_CHECKING:
    from dask_kubernetes.operator import KubeCluster

_log = logging.getLogger("ffpdask.kube")

_OPERATOR_SECONDS = 20
_CONNECT_SECONDS = 120
_DAY = 86_400
_IMAGE = "Check the image's name, that it was pushed, and the pull secret."
_HOPELESS = {
    "ImagePullBackOff": _IMAGE,
    "InvalidImageName": _IMAGE,
    "ErrImageNeverPull": _IMAGE,
    "CreateContainerConfigError": "Check the namespace's Secrets and policies.",
    "CrashLoopBackOff": "Check that the image was built from deploy/Dockerfile.",
}


def cluster(
    *,
    image: str | None = None,
    name: str | None = None,
    namespace: str | None = None,
    workers: int | None = None,
    max_workers: int | None = None,
    cpu: int = 4,
    memory: str = "2Gi",
    env: Mapping[str, str] | None = None,
    pull_secret: str | None = None,
    idle_timeout: int = 3600,
    timeout: int = 600,
) -> KubeCluster:
    """Start a Dask cluster in kubectl's current context. Closing it deletes it.

    Parameters
    ----------
    image
        Built from ``deploy/Dockerfile``, with this process's versions; by default
        ``ffpdask:VERSION``.
    name
        By default a random one.
    namespace
        By default the context's.
    workers
        The number of worker pods: 4 by default. With ``max_workers``, the fewest: 0 by default.
    max_workers
        Makes the cluster adaptive, up to this many.
    cpu, memory
        Each worker's cores, with a thread on each, and its memory.
    env
        Environment variables for every pod, passed on as they are written.
    pull_secret
        The Secret for a private registry.
    idle_timeout
        Seconds without work after which the operator deletes the cluster, in case this process
        dies first; 0 for never.
    timeout
        Seconds to wait for the scheduler. Workers join as their pods start.

    Raises
    ------
    FfpdaskError
        If the extra, the kubeconfig or the operator is missing, or the scheduler cannot start.
        Whatever was created is deleted.

    Examples
    --------
    >>> with kube.cluster(image=IMAGE, max_workers=50) as cluster:  # doctest: +SKIP
    ...     ds = ffpdask.run("paper", "paper.zarr", client=cluster.get_client())
    """
    name = f"ffpdask-{uuid.uuid4().hex[:8]}" if name is None else name
    settings = ClusterSettings(
        name, namespace, image, workers, max_workers, cpu, memory, env, pull_secret
    )
    check_count(idle_timeout, "idle_timeout", 0, 365 * _DAY)
    check_count(timeout, "timeout", 1, _DAY)
    with Server(namespace) as server:
        settings = replace(settings, namespace=server.namespace)
        try:
            created = server.create(objects.dask_cluster(settings, idle_timeout=int(idle_timeout)))
        except RefusedError as error:
            if error.code != 409:
                raise
            raise InputError(
                f"A cluster named {name} already exists in the namespace {server.namespace}. "
                "Attach to it, or choose another name."
            ) from None
        try:
            _restrict_access(server, settings, created)
            _wait_for_scheduler(server, name, timeout)
            if max_workers is not None:
                server.create(_owned(objects.autoscaler(settings), created))
            return _connect(name, server.namespace, owned=True)
        except BaseException:
            _discard(server, name)
            raise


def attach(name: str, *, namespace: str | None = None, timeout: int = 600) -> KubeCluster:
    """Connect to a DaskCluster that exists. Closing the result leaves it running.

    ``namespace`` and ``timeout`` are as in `cluster`.
    """
    check_name(name, "name")
    check_count(timeout, "timeout", 1, _DAY)
    if namespace is not None:
        check_name(namespace, "namespace")
    with Server(namespace) as server:
        names = [item["metadata"]["name"] for item in server.select(DASK_API, "daskclusters", {})]
        if name not in names:
            raise InputError(
                f"There is no DaskCluster named {name} in the namespace {server.namespace}. "
                + (f"Choose from {', '.join(sorted(names))}." if names else "It has none.")
            )
        _wait_for_scheduler(server, name, timeout)
        return _connect(name, server.namespace, owned=False)


def _connect(name: str, namespace: str, *, owned: bool) -> KubeCluster:
    """KubeCluster only connects here: it has no time limits, and a bad image would hang it."""
    import dask
    import kr8s
    from dask_kubernetes.operator import KubeCluster

    class Bounded(KubeCluster):
        # A private hook. Were it renamed, this would go uncalled and only the limit be lost.
        async def _start(self) -> None:
            await asyncio.wait_for(super()._start(), _CONNECT_SECONDS)

    Bounded.__name__ = KubeCluster.__name__
    try:
        # A spec in the user's Dask configuration would replace the name.
        with dask.config.set({"kubernetes.custom-cluster-spec": None}):
            # A port forward passes the network policy, and saves 20 s of failing DNS look-ups.
            connected = Bounded.from_name(
                name, namespace=namespace, port_forward_cluster_ip=True, quiet=True
            )
    except (OSError, kr8s.ServerError, kr8s.NotFoundError) as error:
        raise FfpdaskError(
            f"The scheduler of {name} is running but cannot be reached "
            f"({str(error) or 'timed out'}). Check that you may forward ports: "
            f"kubectl auth can-i -n {namespace} create pods --subresource portforward"
        ) from error
    connected.shutdown_on_close = owned
    return connected


def _restrict_access(server: Server, settings: ClusterSettings, owner: Spec) -> None:
    try:
        server.create(_owned(objects.network_policy(settings), owner))
    except RefusedError as error:
        if error.code == 403:
            _log.warning("%s Other pods may be able to reach this cluster's scheduler.", error)
        elif error.code != 409:  # One of this name is already there, from deploy/ or a job.
            raise


def _owned(body: Spec, owner: Spec) -> Spec:
    """An object that Kubernetes deletes with its owner."""
    reference = {key: owner[key] for key in ("apiVersion", "kind")}
    reference |= {key: owner["metadata"][key] for key in ("name", "uid")}
    return body | {"metadata": body["metadata"] | {"ownerReferences": [reference]}}


def _discard(server: Server, name: str) -> None:
    try:
        server.delete(DASK_API, f"daskclusters/{name}")
    except FfpdaskError as error:
        if getattr(error, "code", None) != 404:
            _log.warning(
                "Clean up with: kubectl delete daskcluster -n %s %s", server.namespace, name
            )


def _wait_for_scheduler(server: Server, name: str, timeout: float) -> None:
    began = time.monotonic()
    while True:
        waited = time.monotonic() - began
        if (found := server.get(DASK_API, f"daskclusters/{name}")) is None:
            raise FfpdaskError(f"The cluster {name} was deleted while it started. Try again.")
        if not found.get("status", {}).get("phase") and waited > min(_OPERATOR_SECONDS, timeout):
            raise FfpdaskError(
                f"No Dask operator has acted on the cluster {name} in {waited:.0f} s. Check that "
                f"its pod is running and watches the namespace {server.namespace}."
            )
        state = "it has no pod; `kubectl get events` shows whether a quota or policy forbids one"
        for pod in server.select("v1", "pods", objects.scheduler_labels(name)):
            if (problem := _problem(pod)) is None:
                return
            state = problem
        if waited > timeout:
            raise FfpdaskError(f"The scheduler of {name} is not ready after {timeout} s: {state}.")
        time.sleep(0.5)


def _problem(pod: Spec) -> str | None:
    """Why a scheduler's pod is not ready, if it is not. Raises where waiting will not help."""
    status = pod.get("status", {})
    for container in status.get("containerStatuses", []):
        waiting = container.get("state", {}).get("waiting", {})
        if (reason := waiting.get("reason")) in _HOPELESS:
            ended = container.get("lastState", {}).get("terminated", {})
            detail = " ".join((ended.get("message") or waiting.get("message", "")).split())[-400:]
            raise FfpdaskError(
                f"The scheduler cannot start ({reason}: {detail}). {_HOPELESS[reason]}"
            )
    conditions = {condition["type"]: condition for condition in status.get("conditions", [])}
    if conditions.get("Ready", {}).get("status") == "True":
        return None
    reasons = (c["message"].rstrip(".") for c in conditions.values() if c.get("message"))
    return next(reasons, f"its pod is {status.get('phase', 'Pending')}")
