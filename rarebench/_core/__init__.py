"""Models, estimators, parameters and plugins: what every other part builds on."""
