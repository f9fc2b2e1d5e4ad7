"""The Zarr store: its layout, its one writer and its readers. docs/format.md is the contract."""

from ffpdask.store.dataset import open_store

__all__ = ["open_store"]
