"""The rule policy: how operators run these plants without an optimiser. It is the rival, and the safe fallback."""

from optimizer.rules.policy import plan_by_rules

__all__ = ["plan_by_rules"]
