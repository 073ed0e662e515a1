"""Limits that stop a mistake from taking the machine."""

from dataclasses import dataclass
from typing import Annotated

from rarebench._base.errors import InputError
from rarebench._spec.coercion import Between
from rarebench._spec.params import Parameterised

_Limit = Annotated[float, Between(1)]


@dataclass(frozen=True)
class Limits(Parameterised):
    """What one replication may use. On the command line: ``--limit steps=1e6``.

    Attributes:
        particles: An estimator's ``particles``.
        memory: Bytes in the working set of a built-in estimator.
        steps: Steps in one path.
        calls: Model calls.
        offspring: Descendants of one root trial in splitting.
    """

    particles: _Limit = 1e9
    memory: _Limit = 8e9
    steps: _Limit = 250_000
    calls: _Limit = 1e11
    offspring: _Limit = 1e7

    def refuse(self, what: str, size: float, limit: str) -> None:
        """Raise InputError if ``size``, the value of ``what``, passes the named limit."""
        most = getattr(self, limit)
        if size > most:
            raise InputError(
                f"{what}={size:g} is above the limit of {most:g}; "
                f"lower it, or raise the limit with --limit {limit}={size:g}"
            )

    def admit(self, estimator: object) -> None:
        """Raise InputError if the estimator's ``particles`` is absurd."""
        particles = getattr(estimator, "particles", None)
        if isinstance(particles, int | float):
            if particles < 1:
                raise InputError(f"particles must be at least 1, not {particles:g}")
            self.refuse("particles", particles, "particles")
