"""Tells whether a run behind a user's own propagators has explained the data."""

from ..._base import Note, doubt
from ...terms import Gaussian
from ..options import Options, is_auto
from ..steps import Wave

_MISSED = 2  # times the noise's misfit. A run that finds the object ends under 1.
_LIKE_NOISE = 0.5  # of a plane's contrast. A larger estimate of the noise may be speckle instead.


def notes_on_own_propagators(wave: Wave, options: Options) -> list[Note]:
    planes = wave.planes
    has_scale = all(plane.statistical for plane in planes.likelihoods) and not planes.user_terms
    if isinstance(planes.setup.propagator, str) or wave.stopped == "callback" or not has_scale:
        return []
    excess = wave.misfits[-1].fitted / planes.expected_misfit
    if excess > _MISSED:
        text = (
            f"The result does not explain the data: its misfit is {excess:.2g} times that of the "
            'noise. Try another `start`, more iterations or `algorithm="raar"`, and check the '
            "propagators and the noise model."
        )
        return [doubt("poor-fit", text)]
    noise, image = options.keywords()["noise"], planes.images[0]
    is_estimated = is_auto(noise.sigma if isinstance(noise, Gaussian) else noise)
    is_gaussian = not planes.likelihoods[0].counts
    deviation = planes.relative_noise * planes.intensity * planes.setup.upsample**2
    if is_estimated and is_gaussian and deviation > _LIKE_NOISE * image.std():
        text = (
            "The noise could not be told from the fine structure of the data, so nothing shows "
            "whether the result explains them. Give `noise`."
        )
        return [doubt("unknown-noise", text)]
    return []
