"""The direct methods, which find a wave or a phase by filtering the holograms."""

from ._array_methods import backpropagate, ctf, paganin, tie
from ._backpropagation import at_each_distance, backpropagated
from ._contact import DARKEST, paganin_phase
from ._inpainting import bridged, filter_of, has_gaps, inpainted, without_gaps
from ._plane_images import fine_image, fine_images, shifted_back
from ._power_spectrum import LinearStart, tikhonov_constant
from ._spectrum_fit import Evidence, fit, fitted_spectra, sampled
from ._tikhonov import TikhonovFilter
from ._transfer_functions import chi_at_nyquist, plane_weights, responses_at
from ._transport import transported_phase
from ._wiener import WienerFilter

# Any other name that is imported here is for our own packages, and may change.
__all__ = ["LinearStart", "backpropagate", "ctf", "paganin", "tie"]


def __dir__() -> list[str]:
    return __all__
