"""Conformance runs for estimators, models and resamplers."""
