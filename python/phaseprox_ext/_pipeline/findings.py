"""What tuning learns of the data beside its choices, and how a result's settings carry that on."""

import dataclasses
import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from ..direct import LinearStart

# Findings hold only as long as these options keep the values that they were found with. What tells
# a good fit from a poor one does not depend on the steps' sizes and numbers.
_MAIN_OPTIONS = ("object", "delta_beta", "priors", "algorithm", "start")
METHOD_OPTIONS = (*_MAIN_OPTIONS, "alpha", "relaxation", "iterations", "schedule", "flatten")


class Score(NamedTuple):
    """How a candidate did in its trial run."""

    start: str
    object: str
    misfit: float  # of the held-out pixels, over the noise's
    rating: float | None  # by which it was ranked, unless the misfit alone decided; lower is better
    outcome: str  # "chosen", "ran" or "dropped"


class Disagreement(NamedTuple):
    """How the chosen phase differs from that of a candidate which is about as credible."""

    size: float = 0.0  # the standard deviation of the difference, over the chosen phase's
    widest_agreed: float = math.inf  # the width in metres of the largest features that they share


class Fallback(NamedTuple):
    """Options to try if the plan ends with a far higher misfit than these promise."""

    name: str
    options: dict[str, Any]  # of the method. The others are open, but need no trials.
    promise: float | None = None  # None stands for the misfit at which the chosen run began


@dataclass(frozen=True)
class Findings:
    spectrum: LinearStart | None = None  # of the object and the data's errors, if it was fitted
    noise_shown: float | None = None  # the variance that held-out pixels show, over the model's
    presumed_object: bool = False  # whether the kind of object was our choice
    absorption_doubt: float = 0.0  # the expected error of a presumed material's absorption
    disagreement: Disagreement | None = None  # None unless phases were compared
    fallbacks: tuple[Fallback, ...] = ()
    # These six are of the run that they come from, for other frames to be compared with.
    unsettled: bool = False  # whether it ended at its cap
    misfit: float | None = None  # at its end, if it had one
    contrast: float | None = None  # the holograms' variance over the noise's, if it had a misfit
    brightness: float | None = None  # the mean intensity, in the result's unit
    sound_setup: int | None = None  # its checksum, if the fit was judged and raised no doubt
    model_error: str = ""  # the plain note on that fit, if there was one
    # These two are not stored.
    scores: tuple[Score, ...] = ()
    from_settings: bool = False  # whether they come from an earlier run, and maybe another frame

    def as_setting(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """Return the value of the option `findings` that goes with the other `settings`."""
        stored = {
            **vars(self),
            "noise_shown": self.noise_shown and float(self.noise_shown),
            "absorption_doubt": float(self.absorption_doubt),
            "disagreement": self.disagreement and self.disagreement._asdict(),
            "fallbacks": [fallback._asdict() for fallback in self.fallbacks],
        }
        del stored["scores"], stored["from_settings"]
        return {"checksums": _checksums(settings), **stored}

    @classmethod
    def from_setting(cls, stored: Mapping[str, Any]) -> Self:
        values = {name: value for name, value in stored.items() if name != "checksums"}
        values["disagreement"] = stored["disagreement"] and Disagreement(**stored["disagreement"])
        values["fallbacks"] = tuple(Fallback(**each) for each in stored["fallbacks"])
        return cls(**values, from_settings=True)


def stored_findings(settings: Mapping[str, Any]) -> Findings | None:
    """Return the findings in some settings, as far as they hold after the user's changes."""
    if (stored := settings["findings"]) is None:
        return None
    same_in_the_main, same_method = np.equal(stored["checksums"], _checksums(settings))
    if not same_in_the_main:
        return None
    findings = Findings.from_setting(stored)
    return findings if same_method else replace(findings, fallbacks=(), unsettled=False)


def _checksums(settings: Mapping[str, Any]) -> list[int]:
    return [
        checksum([settings[name] for name in names]) for names in (_MAIN_OPTIONS, METHOD_OPTIONS)
    ]


def checksum(value: Any) -> int:
    return zlib.crc32(repr(_essence(value)).encode())


def _essence(value: Any) -> Any:
    """Reduce a value to what is the same in every process, and after a class has gained a field."""
    if isinstance(value, np.ndarray):
        return value.shape
    if isinstance(value, list | tuple):
        return [_essence(each) for each in value]
    if dataclasses.is_dataclass(value):
        given = ((f.name, _essence(getattr(value, f.name)), f) for f in dataclasses.fields(value))
        changed = [(name, each) for name, each, f in given if each != f.default]
        return type(value).__name__, changed
    return value if isinstance(value, str | float | int | complex | None) else type(value).__name__
