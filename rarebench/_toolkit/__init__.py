"""Building blocks for estimators, built-in or not."""
