"""The compiled inner loops.

Kernels are serial, release the GIL, create no arrays and check no bounds. Their callers validate, own the
scratch arrays, and run them on threads or Dask workers.
"""
