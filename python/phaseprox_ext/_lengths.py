"""Lengths for people to read."""

_UNITS = ((1.0, "m"), (1e-3, "mm"), (1e-6, "um"), (1e-9, "nm"))


def unit_for(metres: float) -> tuple[float, str]:
    """The size in metres and the name of the unit that suits a length."""
    return next(
        (pair for pair in _UNITS if abs(metres) >= 0.9999 * pair[0]), _UNITS[-1 if metres else 0]
    )


def length_text(metres: float) -> str:
    size, unit = unit_for(metres)
    return f"{metres / size:.5g} {unit}"
