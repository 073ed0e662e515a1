"""Pilot runs that choose the parameters of the built-in estimators."""
