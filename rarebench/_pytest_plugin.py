"""The ``benchmark_estimator`` fixture. Every pytest run imports this, so it imports little."""

from collections.abc import Callable
from typing import Any

import pytest

_RECORDED = (
    "tuned",
    "replications",
    "calls",
    "tuning_calls",
    "rel_bias",
    "rel_error",
    "cnre_calls",
    "cnre_seconds",
    "verdict",
)


class _WithBenchmark:
    @pytest.fixture
    def benchmark_estimator(self, benchmark: Any) -> Callable[..., dict[str, Any]]:
        """Time replications of an estimator on a model, and record its calls and errors.

        Call it as ``benchmark_estimator(estimator, model, replications=20, budget=None, seed=0)``.
        The pilot is not timed. It returns the cell's summary row.
        """

        def run(
            estimator: Any,
            model: Any,
            *,
            replications: int = 20,
            budget: float | None = None,
            seed: int = 0,
        ) -> dict[str, Any]:
            from rarebench._check.single_cell import FALSE_FAILURE, SingleCell
            from rarebench._stats.summary import summary_row
            from rarebench._stats.verdicts import judge_cell

            trial = SingleCell(estimator, model, budget, seed)
            benchmark.pedantic(
                trial.replicate, setup=lambda: ((trial.next_stream(),), {}), rounds=replications
            )
            # With --benchmark-disable there is one round, and no verdict could rest on that.
            for _ in range(replications - trial.cell().sample.n):
                trial.replicate(trial.next_stream())
            cell = trial.cell()
            row = summary_row(cell, judge_cell(cell, FALSE_FAILURE))
            benchmark.extra_info.update({name: row[name] for name in _RECORDED})
            return row

        return run


class _WithoutBenchmark:
    @pytest.fixture
    def benchmark_estimator(self) -> None:
        """Time an estimator on a model. This needs pytest-benchmark."""
        pytest.skip("benchmark_estimator needs pytest-benchmark; pip install pytest-benchmark")


def pytest_configure(config: pytest.Config) -> None:
    # --benchmark-only and --benchmark-skip find benchmarks by their use of the benchmark fixture,
    # so ours must name it, which is an error where it does not exist.
    available = hasattr(config.option, "benchmark_skip")
    config.pluginmanager.register(_WithBenchmark() if available else _WithoutBenchmark())
