"""The mathematics of ``rarebench plan``. Equation numbers are those of Lagnoux (2006)."""
