"""Builds the solver's terms from a job and options that hold no "auto"."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from .. import _core
from .._checks import Array, as_array
from .._optics.setup import Setup
from .._optics.transfer import Transfer, transfers
from .._solvers.algorithms import begin, reflection
from .._solvers.consensus import Consensus
from .._solvers.nodes import DetectorNode, Misfit, Node, WholeNode
from .._solvers.splitting import Problem
from .._terms.likelihood import Likelihood
from .._terms.object_terms import curvature_on, object_priors, of_type, support_on
from .._terms.priors import Prior, Term
from .job import Job, Start
from .options import Options


class Run:
    """Iterations under way. `likelihoods` replace the job's, to hold pixels out."""

    def __init__(
        self,
        job: Job,
        options: Options,
        start: Start,
        likelihoods: Sequence[Likelihood] | None = None,
        *,
        watch: bool = True,
    ) -> None:
        bench = job.bench
        self._job = job
        self._likelihoods = likelihoods or job.planes.likelihoods
        if start.illuminations is not None:
            pairs = zip(self._likelihoods, start.illuminations, strict=True)
            self._likelihoods = [likelihood.over(light) for likelihood, light in pairs]
        self._terms: list[_core.ObjectPrior] = []
        priors = self._tune(options)
        self._planes = [self._plane_node(k) for k in range(len(self._likelihoods))]
        self._support = support_on(bench.grid, priors, job.setup.upsample)
        self._proxes = [
            _core.ObjectProx(bench.grid.shape, bench.dtype, t.chart) for t in self._terms
        ]
        if start.phase is not None:
            for prox in self._proxes:
                prox.reset(start.phase)
        nodes = [self._object_node(k) for k in range(len(self._terms))]
        nodes += [self._user_node(term, None) for term in of_type(priors, Term)]  # type: ignore[type-abstract]
        self._problem = Problem(bench, self._planes, nodes, self._curvature, watch)
        self._splitting = begin(
            options.algorithm, self._problem, start.field, start.plane, float(options.relaxation)
        )
        self._fitted = sum(likelihood.count for likelihood in self._likelihoods)
        self._held_out = max(job.planes.count - self._fitted, 1)

    def step(self) -> Misfit:
        """One iteration, and its misfits per pixel."""
        fitted, held_out = self._splitting.step()
        if math.isnan(fitted):
            raise FloatingPointError(
                "the iterations diverged; try a smaller alpha, and check any term of your own"
            )
        return Misfit(fitted / self._fitted, held_out / self._held_out)

    def field(self) -> Array:
        """The iterate on the whole grid, in the solver's unit."""
        return self._splitting.field()

    def finish(self) -> tuple[Array, Array | None]:
        """Ends the run. Returns the iterate, and its unwrapped phase if a prior follows that."""
        field = self.field()
        if not self._proxes:
            return field, None
        # The iterate comes out of transforms, whose rounding would give a real object a phase.
        prox, term, phase = self._proxes[0], self._terms[0], self._proxes[0].phase()
        term.variation = 0
        prox.reset(phase)
        prox.apply(term, field, self._support, field, self._job.bench.threads)
        return field, prox.phase()

    def retune(self, options: Options, setup: Setup) -> None:
        """Go on from here with other weights, other steps or slightly other planes."""
        assert isinstance(self._splitting, Consensus)
        self._tune(options)
        for k, node in enumerate(self._planes):
            node.redirect(transfers(setup, k))
            if isinstance(node, DetectorNode):
                node.model = self._likelihoods[k].model(self._alpha)
        problem = replace(self._problem, curvature=self._curvature)
        self._splitting.retune(problem, reflection(options.algorithm, float(options.relaxation)))

    def _tune(self, options: Options) -> Sequence[Prior]:
        job = self._job
        priors = cast(Sequence[Prior], options.priors)
        self._alpha = float(options.alpha) / job.planes.unit**2
        self._terms[:] = object_priors(priors, job.material, self._alpha, job.planes.unit)
        curvature = curvature_on(job.bench.grid, priors)
        self._curvature = None if curvature is None else self._alpha * curvature
        return priors

    def _plane_node(self, plane: int) -> Node:
        noise, likelihood = self._job.planes.noise[plane], self._likelihoods[plane]
        if isinstance(noise, Term):
            return self._user_node(noise, plane)
        paths = transfers(self._job.setup, plane)
        return DetectorNode(self._job.bench, paths, likelihood.model(self._alpha), likelihood.maps)

    def _object_node(self, k: int) -> Node:
        # The closure must not hold the run, or its buffers would wait for the garbage collector.
        prox, support, threads = self._proxes[k], self._support, self._job.bench.threads
        terms = self._terms

        def apply(y: Array, out: Array) -> float:
            prox.apply(terms[k], y, support, out, threads)
            return 0.0

        return WholeNode(self._job.bench, Transfer(), apply)

    def _user_node(self, term: Term, plane: int | None) -> Node:
        """A plane's term sees the detector's window, and a prior the whole grid."""
        job = self._job
        paths = [Transfer()] if plane is None else transfers(job.setup, plane)
        if len(paths) > 1:
            raise ValueError("noise holds a term of your own; that needs one wavelength a plane")
        window = np.s_[:, :] if plane is None else job.bench.grid.window
        unit = job.planes.unit * (1.0 if plane is None else math.sqrt(job.planes.flux[plane]))
        tau = self._alpha * unit**2

        def apply(y: Array, out: Array) -> float:
            x = y[window] * unit
            value = as_array("a term's prox", term.prox(x, tau))
            if value.shape not in (x.shape, (x.size,)):
                raise ValueError(f"a term's prox returned shape {value.shape}; expected {x.shape}")
            out[...] = y
            out[window] = value.reshape(x.shape) / unit
            return (
                float(term(value.reshape(x.shape))) if plane is not None and callable(term) else 0.0
            )

        return WholeNode(job.bench, paths[0], apply)
