"""Read the numbers of ``rarebench plan``, and write its answer."""

import math
from decimal import Decimal, InvalidOperation

import rarebench as rb
from rarebench_builtin.planning.design import Plan


def read_log_probability(text: str) -> float:
    """The logarithm of a probability, which may be too small for a float."""
    try:
        value = Decimal(text)
        if Decimal("1e-1000") <= value <= Decimal("0.999"):
            return float(value.ln())
    except InvalidOperation:
        pass
    raise rb.InputError(f"the probability must be a number from 1e-1000 to 0.999, not {text!r}")


def require_between(option: str, value: float | None, low: float, high: float) -> None:
    """Raise InputError if ``value`` is given and lies outside the range."""
    if value is not None and not low <= value <= high:
        raise rb.InputError(f"{option} must be from {low:g} to {high:g}, not {value}")


def _from_log(log_value: float) -> str:
    """A number with three digits, however small it is."""
    if log_value > -700:
        return f"{math.exp(log_value):.3g}"
    if log_value < -1e6:
        return f"exp({log_value:.3g})"
    return f"{Decimal(log_value).exp():.2e}"


def table(plan: Plan) -> str:
    """The plan as aligned lines under three headings."""
    miss = f"P(relative error >= {plan.tolerance:g})"
    sections = {
        f"Fixed splitting for a probability of {_from_log(plan.log_probability)}": {
            "levels (M)": str(plan.levels),
            "chance of each": f"{plan.level_probability:.4g}",
            "factor (R)": f"{plan.factor:.5g}",
            "roots (N)": f"{plan.roots:.12g}",
            "mean cost": f"{plan.cost:.4g}",
            "relative variance": f"{plan.rel_variance:.4g}",
            "  added by rounding R": f"{plan.rel_variance_rounding:.4g}",
            "relative error": f"{plan.rel_error:.4g}",
        },
        f"Bounds on {miss}": {
            "Chebyshev": f"{plan.chebyshev:.3g}",
            "Chernoff": _from_log(plan.log_chernoff),
        },
        f"Budget for {miss} <= {plan.risk:g}": {
            "Chebyshev": f"{plan.budget_chebyshev:.4g}",
            "Chernoff": f"{plan.budget_chernoff:.4g}",
        },
    }
    return "\n\n".join(
        "\n".join([heading, *(f"  {name:<23}{value}" for name, value in rows.items())])
        for heading, rows in sections.items()
    )
