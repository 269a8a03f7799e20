"""Figures of merit, as Höck (2018) defines them."""

END_OF_LIFE_LOSS = 0.2


def autarky(consumed_kwh: float, imported_kwh: float) -> float | None:
    """The share of the consumption that was not imported (Eq. 27)."""
    return max(0.0, 1 - imported_kwh / consumed_kwh) if consumed_kwh > 0 else None


def self_consumption(generated_kwh: float, exported_kwh: float) -> float | None:
    """The share of the generation that was not exported (Eq. 28). Storage losses count as consumed."""
    return max(0.0, 1 - exported_kwh / generated_kwh) if generated_kwh > 0 else None


def capacity_loss(used: float, life: float | None) -> float | None:
    """The share of the capacity that is lost once `used` of its `life`, in time or cycles, is gone (Eq. 1-2)."""
    return END_OF_LIFE_LOSS * used / life if life else None
