"""Numba kernels: arrays and numbers in and out. Nothing here imports from the rest of fastecg."""
