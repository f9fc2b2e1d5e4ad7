"""The Zarr store: its layout, its one writer and its readers. docs/format.md is the contract."""

from ffpdask.store.dataset import open_store
from ffpdask.store.format.root import FORMAT_VERSION

__all__ = ["FORMAT_VERSION", "open_store"]
