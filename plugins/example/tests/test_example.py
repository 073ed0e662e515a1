"""These tests need the plugin installed, since they find it as a user would."""

import numpy as np
import pytest

import rarebench as rb
from rarebench.testing import assert_unbiased


@pytest.mark.parametrize("name", ["epidemic", "fixed-effort", "residual-stratified"])
def test_it_conforms(name):
    assert rb.check(name).findings == []


def test_the_estimator_is_unbiased_on_a_rare_event():
    assert_unbiased("fixed-effort", "epidemic", budget=30_000)


def test_the_exact_value_of_a_chain_small_enough_to_solve_by_hand():
    model = rb.load_model("epidemic:reproduction=2,population=4,threshold=3")
    # The chances of an infection are 3/5 with one case and 1/2 with two.
    assert np.exp(model.log_exact()) == pytest.approx(0.3 / (1 - 0.3))


def test_it_runs_beside_the_built_ins_on_workers():
    estimators = ["fixed-effort", "ips:resampler=residual-stratified"]
    results = rb.compare("epidemic:threshold=8", estimators, budget=1e4, workers=2)
    assert results.summary["verdict"].to_list() == ["ok", "ok"]


@pytest.mark.parametrize("setting", ["levels=[3,2]", "resampler=sistematic", "particles=0"])
def test_a_bad_setting_is_refused(setting):
    with pytest.raises(rb.InputError, match=setting.partition("=")[0]):
        rb.load_estimator(f"fixed-effort:{setting}")
