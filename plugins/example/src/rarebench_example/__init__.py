"""The hooks. Each imports its objects only when rarebench asks for them."""

from typing import Any

import rarebench as rb


@rb.hookimpl
def rarebench_models() -> dict[str, Any]:
    from rarebench_example.epidemic import Epidemic

    return {"epidemic": Epidemic}


@rb.hookimpl
def rarebench_estimators() -> dict[str, Any]:
    from rarebench_example.fixed_effort import FixedEffort

    return {"fixed-effort": FixedEffort}


@rb.hookimpl
def rarebench_resamplers() -> dict[str, Any]:
    from rarebench_example.resampling import residual_stratified

    return {"residual-stratified": residual_stratified}
