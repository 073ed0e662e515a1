"""The regression gate: run a stored study again, and test each cell against its stored runs."""
