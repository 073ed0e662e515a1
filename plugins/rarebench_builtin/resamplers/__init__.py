"""The built-in resamplers."""

RESAMPLERS = {}
