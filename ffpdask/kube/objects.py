"""The Kubernetes objects of ffpdask. The helper, the manifests and deploy/ all come from here."""

from collections.abc import Mapping, Sequence

from ffpdask.kube import pods
from ffpdask.kube.pods import Spec
from ffpdask.kube.settings import ClusterSettings

DASK_API = "kubernetes.dask.org/v1"
CLIENT_LABEL = {"ffpdask/client": "true"}
USER_ROLE = "ffpdask-user"

_CLUSTER_NAME, _COMPONENT = "dask.org/cluster-name", "dask.org/component"
_CLIENTS = {"podSelector": {"matchLabels": CLIENT_LABEL}}


def scheduler_labels(name: str) -> dict[str, str]:
    """What the operator labels a cluster's scheduler with."""
    return {_CLUSTER_NAME: name, _COMPONENT: "scheduler"}


def dask_cluster(settings: ClusterSettings, *, idle_timeout: int = 0) -> Spec:
    """A scheduler and its workers. The operator deletes it after so many idle seconds."""
    spec = _cluster_spec(settings) | ({"idleTimeout": idle_timeout} if idle_timeout else {})
    return _object(DASK_API, "DaskCluster", settings.name, settings, spec=spec)


def autoscaler(settings: ClusterSettings) -> Spec:
    """What keeps the number of workers between its limits."""
    limits = {"minimum": int(settings.replicas), "maximum": int(settings.max_workers or 0)}
    spec = {"cluster": settings.name, **limits}
    return _object(DASK_API, "DaskAutoscaler", settings.name, settings, spec=spec)


def dask_job(
    settings: ClusterSettings,
    store: str,
    options: Sequence[str],
    files: Sequence[Spec],
    *,
    claim: str | None,
    secret: str | None,
) -> Spec:
    """A runner with a cluster of its own, which the operator deletes when the runner ends."""
    maps = [file["metadata"]["name"] for file in files]
    job = {"spec": pods.runner(settings, store, options, maps, claim=claim, secret=secret)}
    if claim:
        job = {"metadata": {"labels": pods.claim_label(claim)}, **job}
    spec = {"job": job, "cluster": {"spec": _cluster_spec(settings)}}
    return _object(DASK_API, "DaskJob", settings.name, settings, spec=spec)


def study_files(settings: ClusterSettings, toml: str, more: Mapping[str, str]) -> list[Spec]:
    """The study that a job's runner mounts, and further files for the same folder."""
    files = {"study": {"study.toml": toml}} | {name: {name: text} for name, text in more.items()}
    return [
        _object("v1", "ConfigMap", f"{settings.name}-{name}", settings, data=data)
        for name, data in files.items()
    ]


def volume(settings: ClusterSettings, claim: str, size: str) -> Spec:
    """A claim on the cluster's default kind of storage."""
    spec = {"accessModes": ["ReadWriteOnce"], "resources": {"requests": {"storage": size}}}
    return _object("v1", "PersistentVolumeClaim", claim, settings, spec=spec)


def network_policy(settings: ClusterSettings) -> Spec:
    """Who may reach a cluster's pods. Whoever reaches the scheduler's port can run code there."""
    own = {"podSelector": {"matchLabels": {_CLUSTER_NAME: settings.name}}}
    operator = {
        "namespaceSelector": {},
        "podSelector": {"matchLabels": {"app.kubernetes.io/name": "dask-kubernetes-operator"}},
    }
    ingress: list[Spec] = [
        {"from": [own]},
        {"from": [_CLIENTS], "ports": [{"port": pods.COMM_PORT}, {"port": pods.HTTP_PORT}]},
        {"from": [operator], "ports": [{"port": pods.HTTP_PORT}]},
    ]
    return _policy(settings.name, settings, own, ingress)


def dashboard(settings: ClusterSettings, store: str, claim: str) -> list[Spec]:
    """The dashboard, reachable by a port forward and from pods labelled as clients."""
    name = "ffpdask-dashboard"
    labels = {"app.kubernetes.io/name": name}
    deployment = {
        "replicas": 1,
        "selector": {"matchLabels": labels},
        "template": {
            "metadata": {"labels": labels | pods.claim_label(claim)},
            "spec": pods.dashboard(settings, store, claim=claim, secret=name),
        },
    }
    ingress = [{"from": [_CLIENTS], "ports": [{"port": pods.DASHBOARD_PORT}]}]
    return [
        _object("apps/v1", "Deployment", name, settings, spec=deployment),
        _object("v1", "Service", name, settings, spec=_service(labels, http=pods.DASHBOARD_PORT)),
        _policy(name, settings, {"podSelector": {"matchLabels": labels}}, ingress),
    ]


def user_access(settings: ClusterSettings) -> list[Spec]:
    """The rights that `cluster`, `attach` and their KubeCluster use. The pods need none."""
    dask = DASK_API.partition("/")[0]
    rights = [
        (dask, ["daskclusters"], ["create", "delete", "get", "list"]),
        (dask, ["daskautoscalers"], ["create", "delete", "patch"]),
        (dask, ["daskworkergroups"], ["get", "list", "patch"]),
        ("networking.k8s.io", ["networkpolicies"], ["create"]),
        ("", ["pods", "services"], ["get", "list"]),
        ("", ["pods/log"], ["get"]),
        ("", ["pods/portforward"], ["create", "get"]),
    ]
    rules = [{"apiGroups": [g], "resources": kinds, "verbs": verbs} for g, kinds, verbs in rights]
    rbac = "rbac.authorization.k8s.io"
    binding = {
        "roleRef": {"apiGroup": rbac, "kind": "Role", "name": USER_ROLE},
        "subjects": [{"kind": "ServiceAccount", "name": USER_ROLE}],
    }
    return [
        _object("v1", "ServiceAccount", USER_ROLE, settings),
        _object(f"{rbac}/v1", "Role", USER_ROLE, settings, rules=rules),
        _object(f"{rbac}/v1", "RoleBinding", USER_ROLE, settings, **binding),
    ]


def _cluster_spec(settings: ClusterSettings) -> Spec:
    ports = {"tcp-comm": pods.COMM_PORT, "http-dashboard": pods.HTTP_PORT}
    return {
        "scheduler": {
            "spec": pods.scheduler(settings),
            "service": _service(scheduler_labels(settings.name), **ports),
        },
        "worker": {"replicas": int(settings.replicas), "spec": pods.worker(settings)},
    }


def _service(selector: dict[str, str], **ports: int) -> Spec:
    # By name, because the operator's schemas take no number for a target or a probe.
    listed = [{"name": n, "protocol": "TCP", "port": p, "targetPort": n} for n, p in ports.items()]
    return {"type": "ClusterIP", "selector": selector, "ports": listed}


def _policy(name: str, settings: ClusterSettings, selector: Spec, ingress: list[Spec]) -> Spec:
    spec = {**selector, "policyTypes": ["Ingress"], "ingress": ingress}
    return _object("networking.k8s.io/v1", "NetworkPolicy", name, settings, spec=spec)


def _object(api: str, kind: str, name: str, settings: ClusterSettings, **body: object) -> Spec:
    metadata: Spec = {"name": name}
    if settings.namespace:
        metadata["namespace"] = settings.namespace
    metadata["labels"] = {"app.kubernetes.io/part-of": "ffpdask"}
    return {"apiVersion": api, "kind": kind, "metadata": metadata, **body}
