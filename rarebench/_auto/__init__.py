"""One probability with an honest interval: race the estimators, run the winner, cross-check it."""
