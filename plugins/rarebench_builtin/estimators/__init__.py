"""The built-in estimators, one method a file."""

from rarebench_builtin.estimators.ams import AMS
from rarebench_builtin.estimators.cross_entropy import CrossEntropy
from rarebench_builtin.estimators.crude import Crude
from rarebench_builtin.estimators.importance import Importance
from rarebench_builtin.estimators.ips import IPS
from rarebench_builtin.estimators.restart import Restart
from rarebench_builtin.estimators.smc import SMC
from rarebench_builtin.estimators.splitting import Splitting
from rarebench_builtin.estimators.subset import Subset

ESTIMATORS = {
    "crude": Crude,
    "ips": IPS,
    "ams": AMS,
    "splitting": Splitting,
    "restart": Restart,
    "smc": SMC,
    "subset": Subset,
    "importance": Importance,
    "cross-entropy": CrossEntropy,
}
