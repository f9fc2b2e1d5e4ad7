"""The pods that ffpdask runs. Each meets the restricted Pod Security Standard."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from ffpdask.kube.settings import ClusterSettings, size_in_bytes

Spec = dict[str, Any]

COMM_PORT, HTTP_PORT, WORKER_HTTP_PORT, DASHBOARD_PORT = 8786, 8787, 8788, 5006
VOLUME_PATH, STUDY_PATH = "/data", "/study"
USER = 10001

_ROUTES = ("health", "statics", "scheduler.api", "scheduler.prometheus")
"""Without the API, the operator scales down by deleting the newest worker, busy or not."""


def scheduler_address(settings: ClusterSettings) -> str:
    """The scheduler as its own namespace sees it, whatever the cluster's DNS domain."""
    return f"tcp://{settings.name}-scheduler:{COMM_PORT}"


def scheduler(settings: ClusterSettings) -> Spec:
    """The Dask scheduler."""
    command = ["dask", "scheduler", "--host=0.0.0.0", f"--port={COMM_PORT}"]
    command += [f"--dashboard-address=0.0.0.0:{HTTP_PORT}"]
    routes = json.dumps([f"distributed.http.{route}" for route in _ROUTES])
    env = {"DASK_DISTRIBUTED__SCHEDULER__HTTP__ROUTES": routes}
    container = _container("scheduler", settings, command, cpu=1, env=env)
    container["ports"] = [_port("tcp-comm", COMM_PORT), _port("http-dashboard", HTTP_PORT)]
    return _pod(settings, container | _probes("/health", "http-dashboard"))


def worker(settings: ClusterSettings) -> Spec:
    """One worker process, with a thread for each core: the engines release the GIL."""
    command = ["dask", "worker", "--name=$(DASK_WORKER_NAME)", "--host=$(POD_IP)"]
    command += [f"--nthreads={settings.cpu}"]
    command += [f"--memory-limit={size_in_bytes(settings.memory, 'memory'):.0f}"]
    command += ["--no-dashboard", f"--dashboard-address=0.0.0.0:{WORKER_HTTP_PORT}"]
    env = {"DASK_SCHEDULER_ADDRESS": scheduler_address(settings)}
    container = _container(
        "worker", settings, command, cpu=settings.cpu, memory=settings.memory, env=env
    )
    container["env"].append(
        {"name": "POD_IP", "valueFrom": {"fieldRef": {"fieldPath": "status.podIP"}}}
    )
    container["ports"] = [_port("http-health", WORKER_HTTP_PORT)]
    return _pod(settings, container | _probes("/health", "http-health"))


def runner(
    settings: ClusterSettings,
    store: str,
    options: Sequence[str],
    maps: Sequence[str],
    *,
    claim: str | None,
    secret: str | None,
) -> Spec:
    """The driver and writer of a job. Each restart resumes the store.

    ``maps`` are the ConfigMaps that hold its study.
    """
    address = scheduler_address(settings)
    command = ["ffpdask", "run", f"{STUDY_PATH}/study.toml", f"--output={literal(store)}"]
    command += [f"--scheduler={address}", *options]
    container = _container("runner", settings, command, cpu=2)
    container["volumeMounts"].append({"name": "study", "mountPath": STUDY_PATH, "readOnly": True})
    if secret:
        container["envFrom"] = [{"secretRef": {"name": secret}}]
    wait = ["python", "-m", "ffpdask.kube.wait", address]
    pod: Spec = _pod(settings, container) | {
        "initContainers": [_container("wait-for-scheduler", settings, wait, cpu=1)],
        "restartPolicy": "OnFailure",
        "terminationGracePeriodSeconds": 60,
    }
    sources = [{"configMap": {"name": name}} for name in maps]
    study = sources[0] if len(sources) == 1 else {"projected": {"sources": sources}}
    pod["volumes"].append({"name": "study", **study})
    return _with_claim(pod, claim, read_only=False) if claim else pod


def dashboard(settings: ClusterSettings, store: str, *, claim: str, secret: str) -> Spec:
    """ffpdask's dashboard. The pod cannot start without the Secret that holds its password."""
    command = ["ffpdask", "dashboard", literal(store), "--address=0.0.0.0"]
    command += [f"--port={DASHBOARD_PORT}", "--wait", "--no-what-if"]
    container = _container("dashboard", settings, command, cpu=1)
    password = {"secretKeyRef": {"name": secret, "key": "password"}}
    container["env"].append({"name": "FFPDASK_DASHBOARD_PASSWORD", "valueFrom": password})
    container["ports"] = [_port("http", DASHBOARD_PORT)]
    pod = _pod(settings, container | _probes("/liveness", "http"))
    return _with_claim(pod, claim, read_only=True)


def claim_label(claim: str) -> dict[str, str]:
    """The label of the pods that mount a volume."""
    return {"ffpdask/volume": claim}


def literal(text: str) -> str:
    """Text that the kubelet passes on unchanged: it expands ``$(NAME)`` in args and env."""
    return text.replace("$", "$$")


def _container(
    name: str,
    settings: ClusterSettings,
    command: list[str],
    *,
    cpu: int,
    memory: str = "2Gi",
    env: Mapping[str, str] | None = None,
) -> Spec:
    # Compiled kernels go under HOME, so they are private to the pod and to its processor.
    variables = {"HOME": "/tmp", **(env or {}), **(settings.env or {})}
    amounts = {"cpu": str(cpu), "memory": memory}
    return {
        "name": name,
        "image": settings.image_name,
        "command": command[:1],
        "args": command[1:],
        "env": [{"name": key, "value": literal(value)} for key, value in variables.items()],
        "resources": {"requests": amounts, "limits": dict(amounts)},
        "securityContext": {
            "allowPrivilegeEscalation": False,
            "capabilities": {"drop": ["ALL"]},
            "readOnlyRootFilesystem": True,
        },
        "terminationMessagePolicy": "FallbackToLogsOnError",
        "volumeMounts": [{"name": "scratch", "mountPath": "/tmp"}],
    }


def _pod(settings: ClusterSettings, container: Spec) -> Spec:
    pod = {
        "automountServiceAccountToken": False,
        "enableServiceLinks": False,  # Dask would read a Service named dask-* as configuration.
        "securityContext": {
            "runAsNonRoot": True,
            "runAsUser": USER,
            "runAsGroup": USER,
            "fsGroup": USER,
            "fsGroupChangePolicy": "OnRootMismatch",
            "seccompProfile": {"type": "RuntimeDefault"},
        },
        "containers": [container],
        "volumes": [{"name": "scratch", "emptyDir": {}}],
    }
    if settings.pull_secret:
        pod["imagePullSecrets"] = [{"name": settings.pull_secret}]
    return pod


def _with_claim(pod: Spec, claim: str, *, read_only: bool) -> Spec:
    mount = {"name": "results", "mountPath": VOLUME_PATH, "readOnly": read_only}
    pod["containers"][0]["volumeMounts"].append(mount)
    pod["volumes"].append({"name": "results", "persistentVolumeClaim": {"claimName": claim}})
    # A ReadWriteOnce volume attaches to one node, so its writer and its readers must share that.
    together = {
        "labelSelector": {"matchLabels": claim_label(claim)},
        "topologyKey": "kubernetes.io/hostname",
    }
    affinity = {"podAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": [together]}}
    return pod | {"affinity": affinity}


def _port(name: str, number: int) -> Spec:
    return {"name": name, "containerPort": number, "protocol": "TCP"}


def _probes(path: str, port: str) -> Spec:
    """Liveness is patient, because compiling the engine can hold the GIL for many seconds."""

    def probe(period: int, failures: int) -> Spec:
        return {
            "httpGet": {"path": path, "port": port},
            "periodSeconds": period,
            "timeoutSeconds": min(period, 10),
            "failureThreshold": failures,
        }

    return {
        "startupProbe": probe(2, 150),
        "readinessProbe": probe(10, 6),
        "livenessProbe": probe(30, 10),
    }
