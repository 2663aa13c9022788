"""What the user asked for, checked once."""

from .auto import (
    automatic,
    corrects,
    for_series,
    is_auto,
    leaves_method_open,
    plain,
    regularised,
    with_cleaning,
    zeros_mark_gaps,
)
from .checked import Options
from .declarations import OPTIONS, OptionKeywords
from .documenting import documents_options, lists_options
from .field_of_view import fitted_margin, fitted_shape, shown_shape
from .formulas import with_tabulated_ratio
from .instrument import fits_waves, with_instrument
from .keywords import (
    DIRECT,
    STARTS,
    AlgorithmName,
    Auto,
    Box,
    Dispersion,
    Envelope,
    FieldName,
    Flux,
    Gamma,
    IlluminationName,
    Iterations,
    Levels,
    Mosaic,
    Noise,
    ObjectName,
    Priors,
    Stages,
    StartingPoint,
    StepSize,
)
