"""The hook. OpenTURNS itself is imported only when one of its estimators runs."""

from typing import Any

import rarebench as rb


@rb.hookimpl
def rarebench_estimators() -> dict[str, Any]:
    from rarebench_openturns.estimators import CrossEntropy, Subset

    return {"openturns-subset": Subset, "openturns-cross-entropy": CrossEntropy}
