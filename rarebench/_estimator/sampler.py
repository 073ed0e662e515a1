"""Draws and MCMC moves on a static model, or on the whole paths of a chain of bounded length."""

import math
from typing import Any, Literal

import numpy as np

from rarebench._base.arrays import Floats
from rarebench._base.errors import InputError, unknown
from rarebench._model.inputs.laws import law_of, values_at
from rarebench._model.kinds import HittingModel, HorizonModel, Model, StaticModel
from rarebench._model.metered import metered, simulator
from rarebench._model.views import normal_space
from rarebench_ext.engine.callbacks import checked
from rarebench_ext.loops.metropolis import Metropolis, Proposal
from rarebench_ext.loops.proposals import BlockRefresh, CrankNicolson, PythonProposal, RandomWalk
from rarebench_ext.random.stream import Stream

Move = Literal["pcn", "walk", "block", "own", "path"]

_ON_NORMALS = {"pcn": CrankNicolson, "walk": RandomWalk, "block": BlockRefresh}


class Sampler:
    """Points that stand for the model's randomness, and moves that keep their law.

    ``move`` is the proposal. The default is ``own`` if the model defines ``move(x, rng)``,
    ``path`` for a black-box chain, and otherwise ``pcn``.

    - ``pcn``, ``walk``, ``block``: points are standard normals, moved by a Crank-Nicolson step, a
      random walk, or a redrawn block.
    - ``own``: points are physical inputs, moved by the model.
    - ``path``: points are whole paths, simulated again from a random time.

    Attributes:
        acceptance: The share of accepted moves that adaptation aims at.
    """

    acceptance = 0.35

    def __init__(self, model: Model, rng: np.random.Generator, move: Move | None = None) -> None:
        self._model: Any = metered(model)
        self._chain = simulator(self._model)
        self.stream = Stream(rng)
        self.kind: Move = move or self.moves_for(self._model)[0]
        if self.kind not in self.moves_for(self._model):
            raise unknown("move for this model", self.kind, self.moves_for(self._model))
        self.space = normal_space(self._model) if self.kind in _ON_NORMALS else None
        self.metropolis = Metropolis(self._proposal(), self.stream)

    @staticmethod
    def moves_for(model: Model) -> list[Move]:
        """The moves that suit the model, the default first."""
        if isinstance(model, StaticModel):
            own: list[Move] = ["own"] if callable(getattr(model, "move", None)) else []
            return [*own, "pcn", "walk", "block"]
        if isinstance(model, HorizonModel):
            return ["pcn", "walk", "block", "path"] if simulator(model).noise_dim else ["path"]
        if (
            isinstance(model, HittingModel)
            and (chain := simulator(model)).steps
            and chain.noise_dim
        ):
            return ["pcn", "walk", "block"]
        raise InputError(
            "MCMC moves need a static or a horizon model, or a hitting model with advance and a "
            "time_limit"
        )

    @property
    def step(self) -> float:
        """How far a proposal on normals goes, from 0 to 1."""
        return self.metropolis.proposal.step

    @step.setter
    def step(self, value: float) -> None:
        # A block is at least one input, or one step of a chain, long.
        least = (self._chain.steps or self._chain.dim) ** -0.5 if self.kind == "block" else 1e-12
        self.metropolis.proposal.step = min(max(value, least), 1.0)

    def draw(self, n: int) -> tuple[Floats, Floats]:
        """``n`` independent points, one a row, and their scores."""
        self._chain.meter.reserve(3.0 * n * self.metropolis.proposal.width)
        if self.space is not None:
            points = self.space.draw(n, self.stream)
            return points, self.space.scores(points)
        if self.kind == "own":
            points = np.ascontiguousarray(self._model.sample(n, self.stream.rng))
            return points, self._model.score(points)
        blank = np.empty((n, self.metropolis.proposal.width))
        return self._simulate_from(blank, np.full(n, -1))

    def move(
        self,
        points: Floats,
        scores: Floats,
        level: float,
        *,
        sharpness: float = math.inf,
        times: int = 1,
        adapt: bool = False,
    ) -> float:
        """Move the points and their scores in place. Return the share of moves accepted.

        The moves keep the model's law given score ≥ level. With a finite ``sharpness`` they keep
        the law times 1 / (1 + exp(−sharpness (score − level))). ``adapt`` then changes ``step``
        towards the aimed acceptance, which costs an estimator a bias of order 1/n.
        """
        accepted = self.metropolis.move(points, scores, level, sharpness, times)
        if adapt:
            self.adapt(accepted, len(points) * times)
        return accepted

    def adapt(self, accepted: float, tries: int) -> None:
        """Change ``step`` towards the aimed acceptance, after that share of ``tries`` passed."""
        trust = min(1.0, math.sqrt(tries / 100))
        self.step *= math.exp(1.5 * trust * (accepted - self.acceptance))

    def states(self, points: Floats) -> Floats:
        """The physical inputs of a static model at the points; for a chain, the paths.

        Paths have shape (n, steps + 1, d). One that has ended stays where it is. Finding them
        from noise costs calls.
        """
        chain = self._chain
        if self.space is None:
            return points if self.kind == "own" else points.reshape(len(points), -1, chain.dim)
        if isinstance(self._model, StaticModel):
            return values_at(law_of(self._model.inputs), points)
        starts = points[:, self.space.dim :] if chain.start is None else chain.start
        path = [np.broadcast_to(starts, (len(points), chain.dim))]
        live = np.arange(len(points))
        for t, u in enumerate(np.split(points[:, : self.space.dim], chain.steps, axis=1)):
            x = path[-1].copy()
            x[live] = self._model.advance(x[live], t, self._model.noise.from_normal(u[live]))
            path.append(x)
            if isinstance(self._model, HittingModel):
                live = live[np.isfinite(chain.evaluate("judge", x[live], t + 1, self.stream))]
        return np.stack(path, axis=1)

    def _proposal(self) -> Proposal:
        chain = self._chain
        if self.space is not None:
            return _ON_NORMALS[self.kind](self.space)
        if self.kind == "own":
            return PythonProposal(self._propose_own, f"{chain.name}.move", chain.dim)
        width = (chain.steps + 1) * chain.dim
        chain.meter.reserve(128.0 * width)
        return PythonProposal(self._propose_path, f"{chain.name}.step", width)

    def _propose_own(self, x: Floats, _: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
        moved = checked(f"{self._chain.name}.move", self._model.move(x, rng), *x.shape)
        return moved, self._model.score(moved)

    def _propose_path(self, x: Floats, _: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
        # The length to simulate again is log-uniform: short ones pass often, long ones go far.
        steps = self._chain.steps
        lengths = np.floor((steps + 2.0) ** rng.random(len(x))).astype(np.int64)
        return self._simulate_from(x, steps - lengths)

    def _simulate_from(self, points: Floats, times: np.ndarray) -> tuple[Floats, Floats]:
        """Keep each path up to its time (−1 for not even the start), and simulate the rest."""
        chain = self._chain
        paths = points.reshape(len(points), -1, chain.dim)
        fresh = np.flatnonzero(times < 0)
        if len(fresh):
            paths[fresh, 0] = chain.initial(len(fresh), self.stream.rng)
        for t in range(max(int(times.min()), 0), chain.steps):
            rows = np.flatnonzero(times <= t)
            paths[rows, t + 1] = chain.advance(paths[rows, t], t, self.stream)[0]
        return points, chain.evaluate("score", paths[:, -1])
