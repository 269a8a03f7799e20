"""What the stability check reports."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

Z_95 = 1.96


class Risk(NamedTuple):
    """One outage state, and what it adds to the chance of an unstable step. All figures are absolute probabilities."""

    lost: tuple[str, ...]
    """Lines, and assets once for each lost machine. Empty for forecast error alone."""
    probability: float
    """That exactly these are lost, whether or not the plan withstands it."""
    up: float
    """That it happens and the upward reserve is too small, even on a copper plate."""
    down: float
    """Likewise for the downward reserve."""
    congestion: float
    """That it happens and the reserve would do, but line limits or islanding keep it from where it is needed."""

    @property
    def total(self) -> float:
        return self.up + self.down + self.congestion

    @property
    def label(self) -> str:
        parts = [name if count == 1 else f"{count} × {name}" for name, count in Counter(self.lost).items()]
        return "loss of " + " and ".join(parts) if parts else "forecast error"


@dataclass(frozen=True, slots=True)
class Stability:
    """The probability that a step is stable, with its 95 % interval."""

    value: float
    low: float
    high: float
    expected_unserved_kwh: float = 0.0
    """In this step, beyond what the plan sheds."""
    risks: tuple[Risk, ...] = ()
    """Largest `total` first."""

    def share(self, risk: Risk) -> float:
        """The part of the whole risk that one event carries."""
        return risk.total / sum(other.total for other in self.risks)

    def main_risks(self, count: int = 3) -> list[str]:
        """The events that carry the most risk, as in `loss of diesel_large: 61 %`."""
        shares = [(risk.label, self.share(risk)) for risk in self.risks[:count]]
        return [f"{label}: {share * 100:.0f} %" for label, share in shares if share >= 0.005]
