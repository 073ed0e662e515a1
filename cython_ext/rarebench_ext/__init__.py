"""The compiled loops of rarebench.

Outside code may depend on ``kernel.pxd``, the interface of a compiled model. The other modules
serve rarebench and its built-in plugins, and may change between releases.
"""
