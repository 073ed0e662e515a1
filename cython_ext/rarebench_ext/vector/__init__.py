"""The vector loops, compiled once for each instruction set."""
