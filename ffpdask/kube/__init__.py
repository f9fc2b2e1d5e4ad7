"""Studies on Kubernetes, through the Dask operator.

`cluster` and `attach` need the ``kubernetes`` extra; `manifest` does not.
"""

from ffpdask.kube.job import manifest
from ffpdask.kube.launch import attach, cluster

__all__ = ["attach", "cluster", "manifest"]
