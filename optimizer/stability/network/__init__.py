"""The risk that line limits and islanding add to that of a copper plate.

In one outage state and with one error sample, the values of the normal draw z that can be balanced form an interval,
here called a window. Small networks get it exactly from their complete list of cuts; large ones close in on it from
both sides, and solve a linear program where doubt is left.
"""

from optimizer.stability.network.judge import NetworkJudge, NetworkStates

__all__ = ["NetworkJudge", "NetworkStates"]
