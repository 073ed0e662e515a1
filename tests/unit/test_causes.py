"""Design points and influence, from failing points that are drawn exactly."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import rarebench as rb
from rarebench._causes.explain import explain
from rarebench._causes.regions import regions_of

TAIL = stats.norm.sf


def causes(model, planes, calls):
    """The causes of a model that fails beyond the planes, given as (unit normal, distance)."""
    rng, points, log_weights = np.random.default_rng(0), [], []
    for normal, distance in planes:
        u = rng.normal(size=(700, len(normal)))
        depths = stats.norm.isf(TAIL(distance) * rng.random(700))
        points.append(u + np.outer(depths - u @ normal, normal))
        log_weights.append(np.full(700, stats.norm.logsf(distance)))
    model, log_p = rb.metered(model), np.log(sum(TAIL(distance) for _, distance in planes))
    found = explain(model, (np.vstack(points), np.hstack(log_weights)), log_p, calls)
    assert rb.calls_made(model) <= calls
    return found


@pytest.mark.parametrize(("calls", "tolerance"), [(0, 0.02), (28, 0.02), (500, 1e-3)])
def test_strength_and_load(calls, tolerance):
    inputs = {"strength": stats.norm(40, 3), "load": stats.norm(20, 4)}
    model = rb.from_function(lambda x: x[:, 0] - x[:, 1], inputs, event="<=")
    found = causes(model, [(np.array([-0.6, 0.8]), 4.0)], calls)
    (point,) = found.design_points
    assert point.values == pytest.approx({"strength": 32.8, "load": 32.8}, rel=tolerance)
    assert point.reliability_index == pytest.approx(4.0, rel=tolerance)
    assert found.influence == pytest.approx({"strength": 0.36, "load": 0.64}, abs=0.02)


@pytest.mark.parametrize("terms", [1, 100])
def test_a_small_region_beside_a_large_one(terms):
    normals = np.kron(np.eye(2), np.full(terms, terms**-0.5))
    model = rb.load_model(f"mixed-units:terms={terms}")
    found = causes(model, [(normals[0], 5.0), (normals[1], 5.65)], 2000)
    small = TAIL(5.65) / model.exact()
    assert [p.share for p in found.design_points] == pytest.approx([1 - small, small], abs=0.003)
    assert [p.reliability_index for p in found.design_points] == pytest.approx([5, 5.65], rel=1e-3)
    assert sum(list(found.influence.values())[terms:]) == pytest.approx(small, abs=0.01)


def test_a_correlated_bystander_has_no_influence():
    inputs = rb.GaussianCopula([stats.norm(), stats.norm()], [[1, 0.8], [0.8, 1]])
    model = rb.from_function(lambda x: x[:, 1], inputs, 4)
    found = causes(model, [(np.array([0.8, 0.6]), 4.0)], 200)
    assert found.influence == pytest.approx({"x0": 0, "x1": 1}, abs=0.01)
    assert found.design_points[0].values == pytest.approx({"x0": 3.2, "x1": 4.0}, rel=0.01)


@pytest.mark.parametrize("calls", [0, 300])
def test_the_design_point_of_a_discrete_flaw_has_the_flaw(calls):
    model = rb.metered(rb.load_model("gross-error"))
    run = rb.load_estimator("scaled-sigma").run(model, np.random.default_rng(0))
    found = explain(model, run.diagnostics["failures"], run.log_probability, calls)
    assert found.design_points[0].values["x0"] == 1
    assert found.influence["x0"] > 0.9


def test_the_plot_ranks_the_inputs_and_gathers_the_rest():
    influence = {f"${k}$": k / 210 for k in range(1, 21)}
    ax = rb.plot_influence(SimpleNamespace(influence=influence))
    labels = [label.get_text() for label in ax.get_yticklabels()]
    assert (labels[0], labels[-1]) == (r"\$20\$", "6 others")
    assert sum(bar.get_width() for bar in ax.patches) == pytest.approx(1)
    with pytest.raises(rb.InputError, match="static model"):
        rb.plot_influence(SimpleNamespace(influence=None))


def test_a_small_region_is_found_at_the_same_place_in_each_of_eight_runs():
    runs = np.random.default_rng(0).normal(size=(8, 300, 10))
    small = (np.arange(300) >= 3) & (np.arange(300) < 15)
    runs[:, small, 1] = runs[:, ~small, 0] = 5
    regions = regions_of(runs.reshape(-1, 10), np.ones(2400), -15.0)
    assert [region.weights.sum() for region in regions] == pytest.approx([0.96, 0.04])
