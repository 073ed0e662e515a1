"""From a table of runs to a table of figures and verdicts."""
