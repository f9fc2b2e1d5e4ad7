"""Compiling the engines with numba, for this processor and its vectors."""
