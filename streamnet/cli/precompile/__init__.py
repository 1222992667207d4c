"""Compiling kernels on all cores, in processes that rehearse real calls and so fill the cache."""
