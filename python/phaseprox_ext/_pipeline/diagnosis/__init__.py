"""From a wave and its planes to residuals, and to notes on how the result may mislead."""

from .residual_images import residuals_of
from .sampling import sampling_notes
from .summary import Diagnosis, diagnosis_of, feature_text, is_unsettled, screening_notes
from .unlike_frames import DARK, contrast_of
