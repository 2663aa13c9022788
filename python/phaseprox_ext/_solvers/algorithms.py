"""The algorithms by name."""

from .._optics.bench import Port
from .chain import gerchberg_saxton, two_terms
from .consensus import Consensus
from .splitting import Problem, Reflection, Splitting

ALGORITHMS = ("gs", "dr", "ppxa", "raar")


def reflection(algorithm: str, relaxation: float) -> Reflection:
    """`relaxation` is the lambda of Douglas-Rachford and PPXA, or the beta of RAAR."""
    if algorithm == "raar":
        return Reflection(gain=relaxation, keep=relaxation, step=1 - 2 * relaxation)
    return Reflection(gain=relaxation, keep=1.0, step=-relaxation)


def begin(algorithm: str, problem: Problem, start: Port, relaxation: float) -> Splitting:
    """Douglas-Rachford and RAAR run in the product space, unless there are just two plain terms."""
    if algorithm == "gs":
        return gerchberg_saxton(problem, start)
    ports = [port for node in (*problem.planes, *problem.priors) for port in node.ports]
    plain_pair = len(ports) == len(problem.planes) + len(problem.priors) == 2
    if algorithm != "ppxa" and plain_pair and problem.curvature is None:
        return two_terms(problem, start, reflection(algorithm, relaxation))
    return Consensus(problem, start, reflection(algorithm, relaxation))
