"""The algorithms by name."""

from .._checks import Array
from .._optics.bench import Port
from .._optics.transfer import Transfer
from .chain import gerchberg_saxton, two_terms
from .consensus import Consensus
from .splitting import Problem, Reflection, Splitting

ALGORITHMS = ("gs", "dr", "ppxa", "raar")


def reflection(algorithm: str, relaxation: float) -> Reflection:
    """`relaxation` is the lambda of Douglas-Rachford and PPXA, or the beta of RAAR."""
    if algorithm == "raar":
        return Reflection(gain=relaxation, keep=relaxation, step=1 - 2 * relaxation)
    return Reflection(gain=relaxation, keep=1.0, step=-relaxation)


def begin(
    algorithm: str, problem: Problem, start: Array, plane: Transfer, relaxation: float
) -> Splitting:
    """Starts from a field in some plane.

    Douglas-Rachford and RAAR run in the product space, unless there are just two plain terms.
    """
    bench = problem.bench
    if algorithm == "gs":
        return gerchberg_saxton(problem, bench.write(bench.new_port(plane), start))
    ports = [port for node in (*problem.planes, *problem.priors) for port in node.ports]
    plain_pair = len(ports) == len(problem.planes) + len(problem.priors) == 2
    rule = reflection(algorithm, relaxation)
    if algorithm != "ppxa" and plain_pair and problem.curvature is None:
        return two_terms(problem, bench.write(bench.new_port(plane), start), rule)
    # The start is read only once, so it can wait in a term's own wave.
    port = Port(ports[0].wave, plane) if ports[0].transfer.far == plane.far else None
    return Consensus(problem, bench.write(port or bench.new_port(plane), start), rule)
