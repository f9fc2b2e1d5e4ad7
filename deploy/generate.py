"""Write the YAML files of this folder from ffpdask.kube: ``python deploy/generate.py``."""

from pathlib import Path

from ffpdask.kube import objects
from ffpdask.kube.job import CLAIM, manifest
from ffpdask.kube.pods import VOLUME_PATH
from ffpdask.kube.settings import ClusterSettings
from ffpdask.kube.yaml_text import to_yaml

HEADER = (
    "# Written by deploy/generate.py. Change it with a kustomize patch, or change the source.\n"
)


def files() -> dict[str, str]:
    """Each file's name and text."""
    standing = ClusterSettings("ffpdask", max_workers=16)
    texts = {
        "rbac.yaml": to_yaml(objects.user_access(standing)),
        "volume.yaml": to_yaml([objects.volume(standing, CLAIM, "20Gi")]),
        "network-policy.yaml": to_yaml([objects.network_policy(standing)]),
        "cluster.yaml": to_yaml([objects.dask_cluster(standing)]),
        "autoscaler.yaml": to_yaml([objects.autoscaler(standing)]),
        "job.yaml": manifest("demo", "demo.zarr", workers=2, cpu=2),
        "dashboard.yaml": to_yaml(objects.dashboard(standing, f"{VOLUME_PATH}/demo.zarr", CLAIM)),
    }
    kustomization = {
        "apiVersion": "kustomize.config.k8s.io/v1beta1",
        "kind": "Kustomization",
        "resources": list(texts),
    }
    texts["kustomization.yaml"] = to_yaml([kustomization])
    return {name: HEADER + text for name, text in texts.items()}


if __name__ == "__main__":
    for name, text in files().items():
        (Path(__file__).parent / name).write_text(text, newline="\n")
