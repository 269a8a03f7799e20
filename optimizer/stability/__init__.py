"""The stability check: the probability that a plan's reserve can balance every bus after outages and errors."""

from optimizer.stability.check import StabilityCheck
from optimizer.stability.errors import NetError, net_error
from optimizer.stability.result import Risk, Stability

__all__ = ["NetError", "Risk", "Stability", "StabilityCheck", "net_error"]
