"""The built-in estimators, one method a file."""

from rarebench_builtin.estimators.crude import Crude

ESTIMATORS = {"crude": Crude}
