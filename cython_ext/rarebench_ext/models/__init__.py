"""Kernels of the built-in models."""
