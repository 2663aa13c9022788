"""From a wave and its planes to residuals, and to notes on how the result may mislead."""

from .sampling import sampling_notes
from .summary import Diagnosis, diagnosis_of, feature_text, is_unsettled, residuals_of
