"""Chooses the one set of settings that a whole series runs with.

A survey finds an informative frame, and the settings are chosen on it. They are then checked on the
frames that are least like it. A richer one among those gets the chance to lend its own settings.
"""

import contextlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from .._base import InputError, Note
from .._fft import working_clock
from .._pipeline import (
    Experiment,
    Exposed,
    Options,
    Result,
    believed_gamma,
    diagnose,
    displaced,
    for_series,
    prepare,
    result_of,
    screen,
    solve,
    tune,
    with_found_instrument,
)
from ..io import FrameReader
from ..optics import Setup
from .experiments import Experiments, scan_of
from .request import Request
from .sources import FRAME_ERRORS, checksum, flats_and_darks, pixels
from .survey import Portrait, best_to_tune_on, least_like

# A frame with so many times the contrast gets settings of its own: if it fits poorly, and anyway.
# Weights from a poorer frame would wear its phase down.
_RICHER, _FAR_RICHER = 2.0, 4.0
_AS_GOOD = 2.0  # times the misfit. A frame whose own settings fit it worse may be damaged.
_HARM = 1.2  # times the residual. Other settings may cost no frame more than that.


@dataclass(frozen=True)
class Tuned:
    frame: int  # its position in the batch
    checksum: int  # of its pixels
    result: Result
    setup: Setup  # the result's, with the sample at rest
    settings: dict[str, Any]  # for all frames
    notes: list[Note]
    seconds: float  # that the frame took, without the choosing
    checked: tuple[int, ...] = ()  # the frames that the settings were checked on


class Check(NamedTuple):
    residual: float  # its variance over the squared mean intensity, but at least the noise's
    is_poor: bool


class SeriesTuner:
    """`stored` is the calibration that the job will hold."""

    def __init__(self, request: Request, stored: dict[str, Any], threads: int) -> None:
        self._request, self._stored, self._threads = request, stored, threads
        self._errors: list[str] = []
        self._portraits: dict[int, Portrait] = {}

    def tuned(self) -> Tuned:
        request = self._request
        keywords = request.options | {"gamma": request.options.get("gamma") or request.gamma_tag}
        with self._experiments(request.setup, keywords) as experiments:
            for k, source in request.examples.items():
                with self._noting_errors(k):
                    self._portraits[k] = Portrait.of(
                        experiments.prepared(source).planes.common_part()
                    )
        for k in best_to_tune_on(self._portraits) if self._portraits else ():
            if tuned := self._tuned_on(k):
                return self._checked(tuned)
        count = len(request.examples)
        raise InputError(
            f"none of the {count} frames tried could be reconstructed; {self._errors[0]}"
        )

    def _checked(self, tuned: Tuned) -> Tuned:
        """Return these settings, or those of an unlike frame if they serve the series better."""
        if tuned.settings["algorithm"] in ("paganin", "tie"):
            return tuned  # these filters have nothing fitted that could fail
        others = [k for k in self._portraits if k != tuned.frame]
        if not self._request.outputs["tune_on"]:
            others = least_like(tuned.frame, self._portraits)
        checks = self._checks(tuned, others)
        richness = self._portraits[tuned.frame].richness
        for k, check in checks.items():
            if self._portraits[k].richness < (_RICHER if check.is_poor else _FAR_RICHER) * richness:
                continue  # if it fits poorly, the batch will name it as a suspect
            rival = self._tuned_on(k)
            if rival is None or not self._may_replace(tuned, rival):
                continue
            frames = [tuned.frame, *checks]
            ours, theirs = checks | self._checks(tuned, [tuned.frame]), self._checks(rival, frames)
            if all(j in theirs and theirs[j].residual <= _HARM * ours[j].residual for j in ours):
                return replace(rival, checked=tuple(j for j in frames if j != k))
        return replace(tuned, checked=tuple(checks))

    def _may_replace(self, tuned: Tuned, rival: Tuned) -> bool:
        """Tell a frame that shows the same better from one that is damaged, or of another kind.

        Settings for another kind of object would fit the usual frames too, but spoil their phase.
        """
        if {"poor-fit", "misaligned"} & {note.code for note in rival.notes}:
            return False
        if self._portraits[tuned.frame].is_faint:
            return True
        ours, theirs = (max(each.settings["findings"]["misfit"] or 1, 1) for each in (tuned, rival))
        return tuned.settings["object"] == rival.settings["object"] and theirs <= _AS_GOOD * ours

    def _checks(self, tuned: Tuned, frames: Sequence[int]) -> dict[int, Check]:
        """Run frames as the workers will, but without the fallbacks, which would hide a failure."""
        checks, examples = {}, self._request.examples
        with self._experiments(tuned.setup, tuned.settings) as experiments:
            for k in frames:
                with self._noting_errors(k):
                    frame, options = (
                        experiments.prepared(examples[k]),
                        experiments.of(examples[k]).options,
                    )
                    plan = tune(frame, options)
                    plan = replace(plan, findings=replace(plan.findings, fallbacks=()))
                    solution = solve(frame, plan, options)
                    residual = (solution.misfit or 0) * solution.wave.planes.relative_noise**2
                    is_poor = any(note.code == "poor-fit" for note in screen(solution, options))
                    checks[k] = Check(max(residual, self._portraits[k].noise), is_poor)
        return checks

    def _tuned_on(self, k: int) -> Tuned | None:
        request, source, notes = self._request, self._request.examples[k], []
        with self._noting_errors(k), FrameReader(request.reading) as reader, ExitStack() as files:
            images = pixels(source, reader, request.reading)
            found = flats_and_darks(source, request.reading, files, request.files, self._stored)
            keywords = {**request.options, **found, "threads": self._threads}
            if request.gamma_tag and keywords.get("gamma") is None:
                keywords["gamma"], note = believed_gamma(
                    request.gamma_tag, images, request.setup, keywords
                )
                notes.append(note)
            experiment = Experiment.of(request.setup, images.shape[1:], **keywords)
            frame = Exposed(images, source.exposures, moved=source.moved)
            result, seconds = _timed_result(frame, experiment, self._in_same_beam(k, reader))
            at_rest = displaced(result.setup, None if source.moved is None else -source.moved)
            settings = for_series(Options(**request.options), result.setup, result.settings)
            return Tuned(
                k, checksum(images), result, at_rest, settings, [*notes, *result.notes], seconds
            )
        return None

    def _in_same_beam(self, k: int, reader: FrameReader) -> Iterator[Exposed]:
        """Read a few more frames that show the object, for the retrieval of a beam."""
        examples, own = self._request.examples, self._portraits[k].richness
        alike = sorted(
            j
            for j, each in self._portraits.items()
            if 1 / _RICHER < each.richness / own < _RICHER and j != k
        )
        if self._request.scans:  # each may have flats of its own
            alike = [j for j in alike if scan_of(examples[j]) == scan_of(examples[k])]
        for j in dict.fromkeys(alike[:1] + alike[-1:]):  # the furthest apart
            images = pixels(examples[j], reader, self._request.reading)
            yield Exposed(images, examples[j].exposures, moved=examples[j].moved)

    def _experiments(
        self, setup: Setup, keywords: dict[str, Any]
    ) -> contextlib.closing[Experiments]:
        request, keywords = self._request, {**keywords, "threads": self._threads}
        calibration = request.reading, request.files, self._stored
        return contextlib.closing(Experiments(setup, request.shape, keywords, *calibration))

    @contextlib.contextmanager
    def _noting_errors(self, k: int) -> Iterator[None]:
        try:
            yield
        except FRAME_ERRORS as error:
            self._errors.append(f"frame {k}: {error}")


def _timed_result(
    intensities: Exposed, experiment: Experiment, others: Iterator[Exposed]
) -> tuple[Result, float]:
    """Reconstruct a frame, and time the two stages that every other frame will need."""
    began = working_clock()
    frame = prepare(intensities, experiment)
    prepared = working_clock()
    frame = with_found_instrument(frame, intensities, experiment, others)
    plan = tune(frame, experiment.options)
    tuned = working_clock()
    solution = solve(frame, plan, experiment.options)
    seconds = (prepared - began) + (working_clock() - tuned)
    diagnosis = diagnose(solution, experiment.options)
    return result_of(solution, experiment, diagnosis), seconds
