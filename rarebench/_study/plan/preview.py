"""List the cells of a study without running them."""

import json

from rarebench._base.errors import printable
from rarebench._study.plan.cells import Plan


def preview(plan: Plan, as_json: bool) -> str:
    """One line or JSON object for each cell."""
    count = plan.study.replications
    rows = [
        {
            "model": cell.model.label,
            "estimator": cell.label,
            "guide": cell.guide and cell.guide.label,
            "replications": 0 if cell.status else count,
            "status": cell.status or "planned",
            "note": cell.note,
        }
        for cell in plan.cells
    ]
    if as_json:
        return json.dumps(rows, indent=2)
    lines = [("model", "estimator", "replications")]
    for cell in plan.cells:
        fate = f"{cell.status}: {cell.note}" if cell.status else str(count)
        lines.append((printable(cell.model.label), printable(cell.title), printable(fate)))
    first, second = (max(len(line[column]) for line in lines) for column in (0, 1))
    running = sum(cell.status is None for cell in plan.cells)
    total = f"cells to run: {running:,}; replications in all: {running * count:,}"
    return "\n".join([*(f"{a:{first}}  {b:{second}}  {c}" for a, b, c in lines), "", total])
