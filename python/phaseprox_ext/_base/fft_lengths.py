"""The lengths that FFTW transforms fast."""

import functools


@functools.lru_cache(maxsize=256)
def fast_length(least: int) -> int:
    """Return the shortest length from `least` up among those that FFTW transforms fastest.

    Other smooth lengths take 1.5 to 2.5 times as long per point, which outweighs what they save,
    except on grids so large that memory sets the pace.
    """
    factors = (8, 9, 10, 12, 14) if least > 1024 else (8, 10, 12)
    lengths = (factor << power for factor in factors for power in range(40))
    return min(length for length in lengths if length >= least)
