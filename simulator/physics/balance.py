"""Balancing ports that no line limit separates."""

from collections.abc import Sequence

from simulator.physics.base import TINY_KW, Port


def balance(ports: Sequence[Port]) -> float:
    """Move the ports, rank by rank, until they sum to zero. Return the surplus that is left."""
    excess_kw = 0.0
    for port in ports:
        port.power_kw = port.start_kw
        excess_kw += port.start_kw
    if abs(excess_kw) <= TINY_KW:
        return 0.0
    sign = -1.0 if excess_kw > 0 else 1.0
    ranks: dict[int, list[tuple[Port, float]]] = {}
    for port in ports:
        for rank, size_kw in port.downs if excess_kw > 0 else port.ups:
            ranks.setdefault(rank, []).append((port, size_kw))
    left_kw = abs(excess_kw)
    for rank in sorted(ranks):
        offered_kw = sum([size_kw for _, size_kw in ranks[rank]])
        share = 1.0 if offered_kw <= left_kw else left_kw / offered_kw
        for port, size_kw in ranks[rank]:
            port.power_kw += sign * share * size_kw
        left_kw -= offered_kw
        if left_kw <= TINY_KW:
            return 0.0
    return -sign * left_kw


def slack_kw(ports: Sequence[Port]) -> float:
    """The miss that still counts as a balance: solvers meet their constraints to about a millionth."""
    return 1e-6 * (1 + sum([abs(port.start_kw) for port in ports]))


def reserve_suffices(ports: Sequence[Port]) -> bool:
    """Whether some choice within the allocated reserve sums to zero."""
    miss_kw = max(sum([port.low_kw for port in ports]), -sum([port.high_kw for port in ports]))
    return miss_kw <= 0 or miss_kw <= slack_kw(ports)
