"""Numba's compiler, less the work that our kernels do not need. `passes.py` is the way in.

It changes how long a kernel takes to compile, and not what the kernel means. All of it leans on Numba's private
parts, so it is used only with the version that `cache.py` names.
"""
