"""What the user asked for, checked once."""

from .auto import (
    automatic,
    for_series,
    is_auto,
    leaves_method_open,
    plain,
    with_cleaning,
    zeros_mark_gaps,
)
from .formulas import with_tabulated_ratio
from .groups import Options
from .keywords import (
    STARTS,
    AlgorithmName,
    Auto,
    Box,
    Envelope,
    Flux,
    Gamma,
    Iterations,
    Levels,
    Mosaic,
    Noise,
    ObjectName,
    OptionKeywords,
    Priors,
    Stages,
    StartingPoint,
    Step,
)
