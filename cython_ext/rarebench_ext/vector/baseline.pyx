"""The vector loops for every processor of its family."""

include "table.pxi"
