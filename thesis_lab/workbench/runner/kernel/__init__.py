"""Scripts that run in a kernel, in its children and beside it.

This folder goes on their ``PYTHONPATH``, and they load one another by name. They import nothing of
the package, which would slow down every process that a notebook starts.
"""
