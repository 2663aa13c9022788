"""The experiments of Soulez et al. (2016), on our own chart."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._base import Array, ReconstructionWarning
from .._pictures import curves, gallery
from .._pipeline import reconstruct
from .._simulation import simulate, usaf_chart
from ..optics import Setup
from ..terms import Gaussian, NoiseModel, Poisson, Projection, SignalDependent
from .scored_run import Trace, snr, trace

SIGMA = "\N{GREEK SMALL LETTER SIGMA}"
ALPHA = "\N{GREEK SMALL LETTER ALPHA}"
CHI2 = "\N{GREEK SMALL LETTER CHI}\N{SUPERSCRIPT TWO}"
_PAPER_PIXELS = 1024 * 984
_PULLS = (0.2, 1.0, 5.0, 25.0)  # the steps tried, as alpha times the stiffness of f


class Paper:
    """Each experiment draws into `folder`, and adds rows of (experiment, paper, ours)."""

    def __init__(self, folder: Path, *, quick: bool) -> None:
        self.folder = folder
        self.rows: list[tuple[str, str, str]] = []
        self._quick = quick
        self._iterations = 12 if quick else 60
        self._truth = usaf_chart((256, 240) if quick else (1024, 984))
        self._setup = Setup(633e-9, 5.3e-6, [0.01, 0.02], "fresnel", padding=0)

    def run(self, say: Callable[[str], None]) -> str:
        """Draw the figures, and return the table in Markdown."""
        experiments = [self.algorithms, self.steps, self.pictures, self.gaussian_noise]
        experiments += [self.photon_noise, self.dark_current, self.superresolution]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ReconstructionWarning)  # the chart is periodic
            for experiment in experiments:
                say(f"{experiment.__name__.replace('_', ' ')} ...")
                experiment()
        table = [("Experiment", "The paper", "Here"), ("---",) * 3, *self.rows]
        return "".join(f"| {' | '.join(row)} |\n" for row in table)

    def algorithms(self) -> None:
        panels: dict[str, Any] = {}
        costs: dict[str, list[float]] = {}
        for title, sigma, alpha in (("No noise", 0.0, 1.0), (f"{SIGMA} = 1", 1.0, 0.01)):
            data = self._gaussian_data(sigma)
            panels[title] = {}
            for algorithm in ("gs", "dr"):
                for name, noise in (("projection", Projection()), ("prox", Gaussian(1.0))):
                    label = f"{algorithm.upper()}, {name}"
                    options: dict[str, Any] = {"algorithm": algorithm, "alpha": alpha}
                    if sigma:
                        options["watch"] = self._chi2_into(costs.setdefault(label, []), data)
                    snrs = self._trace(data, noise, to_the_end=True, **options).snrs
                    panels[title][label] = _against_iteration(snrs)
            ours = ", ".join(f"{label} {max(y):.1f}" for label, (_, y) in panels[title].items())
            claim = "with the prox, GS and DR are alike" if sigma else "DR is ahead of GS"
            self.rows.append((f"GS against DR, {title.replace('No', 'no')}", claim, f"{ours} dB"))
        self._plot("algorithms", panels, ylabel="SNR (dB)")
        lines = {label: _against_iteration(values) for label, values in costs.items()}
        self._plot("cost", {f"{SIGMA} = 1": lines}, ylabel=CHI2, yscale="log")

    def steps(self) -> None:
        data = self._gaussian_data(1.0)
        steps = (0.001, 0.01, 0.1, 1)
        runs = {a: self._trace(data, Gaussian(1.0), alpha=a, to_the_end=True) for a in steps}
        lines = {f"{ALPHA} = {alpha}": _against_iteration(run.snrs) for alpha, run in runs.items()}
        self._plot("alpha", {f"DR, {SIGMA} = 1": lines}, ylabel="SNR (dB)")
        ours = [f"{r.best:.1f} dB at iteration {np.argmax(r.snrs) + 1}" for r in runs.values()]
        claim = "it sets the pace, hardly the quality"
        self.rows.append((f"{ALPHA} = {', '.join(map(str, steps))}", claim, ", ".join(ours)))

    def pictures(self) -> None:
        images = {}
        for sigma, claim in ((0.0, "15.12 / 15.68 dB"), (0.3, "6.37 / 7.60 dB")):
            data = self._gaussian_data(sigma)
            title = f"Hologram at 1 cm, {SIGMA} = {sigma}" if sigma else "Chart"
            images[title] = data[0] if sigma else self._truth**2
            steps = [pull / 8 * (sigma**2 or 10) for pull in _PULLS]
            runs = {
                "Projection": self._trace(data, Projection()),
                "Prox": self._best(data, Gaussian(sigma or 1.0), steps),
            }
            for name, run in runs.items():
                images[f"{name}, {SIGMA} = {sigma:g}: {run.best:.2f} dB"] = abs(run.best_field) ** 2
            ours = " / ".join(f"{run.best:.2f}" for run in runs.values())
            self.rows.append((f"Projection / prox, {SIGMA} = {sigma:g}", claim, f"{ours} dB"))
        gallery(self.folder / "pictures.png", images, columns=3, high=1.8)

    def gaussian_noise(self) -> None:
        sigmas = (0.3, 1.0) if self._quick else (0.03, 0.1, 0.2, 0.3, 0.5, 0.7, 1.0)
        scores: dict[str, list[float]] = {}
        for sigma in sigmas:
            data, noise = self._gaussian_data(sigma), Gaussian(sigma)

            def stopped(rule: str, data: Array = data, noise: Gaussian = noise) -> float:
                options: dict[str, Any] = {"noise": noise, "alpha": rule, "iterations": rule}
                return snr(self._truth, reconstruct(data, self._setup, priors=[], **options).field)

            steps = [pull / 8 * sigma**2 for pull in _PULLS]
            for label, score in {
                "projection, best iteration": self._trace(data, Projection()).best,
                "prox, best iteration": self._best(data, noise, steps).best,
                **{f'prox, "{rule}"': stopped(rule) for rule in ("auto", "morozov")},
            }.items():
                scores.setdefault(label, []).append(score)
        self._compare("gaussian", sigmas, scores, f"{SIGMA}", "the prox gains at least 0.5 dB")

    def photon_noise(self) -> None:
        self._counting("poisson", 0.0, {"Poisson prox": Poisson()}, "the prox always gains")

    def dark_current(self) -> None:
        models = {
            "Poisson prox": Poisson(3.0),
            "Gaussian prox, w = 1/max(d, b)": SignalDependent(3.0),
        }
        self._counting("dark-current", 3.0, models, "both proxes agree, and gain")

    def superresolution(self) -> None:
        truth = self._truth if self._quick else usaf_chart((1024, 968))
        distances = (0.01 + 0.005 * np.arange(8)).tolist()
        fine = replace(self._setup, pixel_size=10.6e-6, distances=distances, upsample=2)
        coarse = replace(fine, upsample=1)
        setups = {
            "8 planes, upsampled": fine,
            "8 planes": coarse,
            "2 planes": replace(coarse, distances=coarse.distances[:2]),
        }
        middle = tuple(slice(max(n // 2 - 125, 0), n // 2 + 125) for n in truth.shape)
        images = {}
        for sigma, claim in ((0.5, "finer detail, more noise"), (0.1, "not run")):
            data = simulate(truth, fine, noise=Gaussian(sigma))
            scores = []
            options: Any = {"algorithm": "ppxa", "iterations": self._iterations}
            options["alpha"] = sigma**2 / 16
            for name, setup in setups.items():
                run = trace(data[: len(setup.distances)], setup, truth, Gaussian(sigma), **options)
                title = f"{name}, {SIGMA} = {sigma}: {run.best:.1f} dB"
                images[title] = abs(run.best_field[middle]) ** 2
                scores.append(f"{name} {run.best:.1f}")
            title = f"2\N{MULTIPLICATION SIGN}2 binning, {SIGMA} = {sigma}"
            self.rows.append((title, claim, f"{'; '.join(scores)} dB"))
        gallery(self.folder / "superresolution.png", images, columns=3, high=1.8)

    def _counting(self, name: str, background: float, models: dict[str, Any], claim: str) -> None:
        totals = (1e6, 1e8) if self._quick else (1e5, 1e6, 1e7, 1e8, 1e9)
        scores: dict[str, list[float]] = {}
        for total in totals:
            photons = total / _PAPER_PIXELS / float(np.mean(self._truth**2))
            data = simulate(self._truth, self._setup, noise=Poisson(background), photons=photons)
            truth = self._truth * photons**0.5
            runs = {"projection": self._trace(data, Projection(), truth=truth, dark=background)}
            for label, noise in models.items():
                stiffness = (
                    (4 if isinstance(noise, Poisson) else 8) * photons / (photons + background)
                )
                runs[label] = self._best(data, noise, [p / stiffness for p in _PULLS], truth=truth)
            for label, run in runs.items():
                scores.setdefault(label, []).append(run.best)
        self._compare(name, totals, scores, "Photons per plane", claim)

    def _compare(
        self, name: str, x: Any, scores: dict[str, list[float]], over: str, claim: str
    ) -> None:
        """Add a row that compares the scores with the first one, which is the projection's."""
        (_, base), *others = scores.items()
        gains = {label: np.subtract(values, base) for label, values in others}
        panels: dict[str, Any] = {
            "SNR (dB)": {label: (x, values) for label, values in scores.items()},
            "Gain over the projection (dB)": {label: (x, gain) for label, gain in gains.items()},
        }
        curves(self.folder / f"{name}.png", panels, xlabel=over, xscale="log")
        ours = "; ".join(
            f"{label}: {g.min():+.1f} to {g.max():+.1f} dB" for label, g in gains.items()
        )
        span = f"{over.split()[0].lower()} from {x[0]:g} to {x[-1]:g}"
        title = f"{name.replace('-', ' ').capitalize()}, {span}"
        self.rows.append((title, claim, ours))

    def _plot(self, name: str, panels: dict[str, Any], **axes: str) -> None:
        curves(self.folder / f"{name}.png", panels, xlabel="Iteration", **axes)

    def _gaussian_data(self, sigma: float) -> Array:
        return simulate(self._truth, self._setup, noise=Gaussian(sigma) if sigma else None)

    def _chi2_into(self, costs: list[float], data: Array) -> Callable[[Array], None]:
        """Record chi-squared for sigma = 1, since the projection's own cost is another measure."""
        return lambda field: costs.append(
            float(np.mean((simulate(field, self._setup) - data) ** 2))
        )

    def _trace(
        self, data: Array, noise: NoiseModel, truth: Array | None = None, **options: Any
    ) -> Trace:
        truth = self._truth if truth is None else truth
        return trace(data, self._setup, truth, noise, iterations=self._iterations, **options)

    def _best(self, data: Array, noise: NoiseModel, steps: list[float], **options: Any) -> Trace:
        return max(
            (self._trace(data, noise, alpha=a, **options) for a in steps), key=lambda run: run.best
        )


def _against_iteration(values: list[float]) -> tuple[Array, list[float]]:
    return np.arange(1, len(values) + 1), values
