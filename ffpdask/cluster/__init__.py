"""Runs as Dask futures: batches, retries and progress, on a local cluster or on any other."""

from ffpdask.cluster.campaign import Campaign
from ffpdask.cluster.progress import Progress

__all__ = ["Campaign", "Progress"]
