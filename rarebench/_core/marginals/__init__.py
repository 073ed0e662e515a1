"""Maps from standard normal scores to the values of ``scipy.stats`` distributions."""
