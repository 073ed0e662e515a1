"""Every built-in passes ``check``."""

import pytest

import rarebench as rb
from rarebench._check import value
from rarebench._core.registry import registered


def built_in(kind):
    return [entry.name for entry in registered(kind).values() if entry.origin == "rarebench"]


@pytest.mark.parametrize("name", built_in("estimator") + built_in("resampler"))
def test_estimators_and_resamplers(name):
    assert rb.check(name).findings == []


# Some models are registered under two names.
@pytest.mark.parametrize("name", {repr(rb.load_model(n)): n for n in built_in("model")}.values())
def test_models(name, monkeypatch):
    # The hardest models take seconds to confirm within 10%, so the budget is not allowed to grow.
    monkeypatch.setattr(value, "_MOST_GROWTH", 1.0)
    assert rb.check(name).findings == []
