"""The experiments of Soulez et al. (2016), redrawn on our own chart."""

from .figures import Paper
from .scored_run import snr, trace
