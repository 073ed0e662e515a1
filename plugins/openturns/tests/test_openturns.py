"""These tests need the plugin installed, since they find it as a user would."""

import numpy as np
import pytest
from scipy import stats

import rarebench as rb

NAMES = ["openturns-subset", "openturns-cross-entropy"]


def run(name, model, seed=0):
    return rb.load_estimator(f"{name}:particles=1230").run(model, np.random.default_rng(seed))


@pytest.mark.parametrize("name", NAMES)
def test_it_is_reproducible_and_right_on_static_and_horizon_models(name):
    skewed = rb.from_function(lambda x: -x[:, 0], [stats.expon()], -0.002, exact=-np.expm1(-0.002))
    models = [skewed, "linear:dim=3,threshold=3", "gaussian-walk:steps=3,threshold=5"]
    assert rb.check(f"{name}:particles=2000", models=models).findings == []


@pytest.mark.parametrize("name", NAMES)
def test_every_point_is_counted(name):
    seen = []

    def first(x):
        seen.append(len(x))
        return x[:, 0]

    model = rb.metered(rb.from_function(first, rb.Normal(2), 3.5))
    estimate = run(name, model)
    assert rb.calls_made(model) == sum(seen) == 1230 * len(estimate.diagnostics["levels"])


@pytest.mark.parametrize("name", NAMES)
def test_an_unreachable_threshold_ends_and_a_models_error_gets_through(name):
    with pytest.raises(RuntimeError, match="threshold can be reached"):
        run(name, rb.from_function(lambda x: 0 * x[:, 0], rb.Normal(2), 1))
    with pytest.raises(rb.ModelError, match="returned NaN"):
        run(name, rb.from_function(lambda x: np.where(x > 3, np.nan, x), rb.Normal(1), 5))


def test_it_stands_in_one_table_with_the_built_ins():
    models = ["linear:dim=3,threshold=3", "ruin"]
    results = rb.compare(models, [*NAMES, "subset"], replications=50, budget=1e4, workers=2)
    assert results.summary["verdict"].to_list() == ["ok"] * 3 + ["skipped"] * 3
    assert results.summary["calls"][:3].is_between(5e3, 2e4).all()
