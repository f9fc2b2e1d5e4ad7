"""What a store holds and where: its arrays, its root, its checksums and its provenance."""
