"""The site's limits on the frequency after the loss of any one machine."""

import math
from collections.abc import Collection
from dataclasses import dataclass

from grid.network import islands
from grid.plan import Plan
from grid.site import Site
from grid.units import format_power
from optimizer.frequency.swing import Area, swing
from optimizer.frequency.trip import DURATION_S, area_without, losable, machine_kw

_HALVINGS = 10
_NOISE_KW = 1e-3


@dataclass(frozen=True, slots=True)
class Breach:
    """A loss after which a limit is not kept."""

    asset: str
    lost_kw: float
    """One machine's power into the bus. Negative if it takes power: then only the rate of change can be at fault."""
    allowed_kw: float
    """The largest loss of the same sign that keeps the limits, with the same machines and reserves."""
    message: str


def worst_loss(site: Site, plan: Plan, lines_out: Collection[str] = ()) -> Breach | None:
    """The single loss that lies furthest beyond the site's limits. None if it sets none, or all are kept."""
    if site.dynamics.min_frequency_hz is None and site.dynamics.max_rocof_hz_per_s is None:
        return None
    island_of = {bus: buses for buses in map(frozenset, islands(site, lines_out)) for bus in buses}
    worst, excess_kw = None, 0.0
    for name in sorted(losable(site, plan), key=lambda name: -abs(machine_kw(plan, name))):
        lost_kw = machine_kw(plan, name)
        if abs(lost_kw) <= excess_kw + _NOISE_KW:
            break
        area = area_without(site, plan, name, island_of[site.assets[name].bus])
        # Only a loss that is still too large without the worst excess so far can be worse.
        if area is not None and _fault(area, lost_kw - math.copysign(excess_kw + _NOISE_KW, lost_kw)):
            allowed_kw = _allowed_kw(area, lost_kw)
            message = f"Losing {name} at {format_power(abs(lost_kw))} would {_fault(area, lost_kw) or 'break a limit'}"
            worst, excess_kw = Breach(name, lost_kw, allowed_kw, message), abs(lost_kw - allowed_kw)
    return worst


def _fault(area: Area, lost_kw: float) -> str:
    """How the loss breaks a limit, or nothing."""
    lowest_hz, fastest = area.dynamics.min_frequency_hz, area.dynamics.max_rocof_hz_per_s
    if not area.mass_kws_per_hz:
        return "leave nothing to hold the frequency"
    rocof = abs(lost_kw) / area.mass_kws_per_hz
    if fastest is not None and rocof > fastest:
        return f"change the frequency by {rocof:.2f} Hz/s, and the limit is {fastest:g} Hz/s"
    if lowest_hz is not None and lost_kw > 0 and _falls_below(area, lost_kw, lowest_hz):
        return f"take the frequency below {lowest_hz:g} Hz"
    return ""


def _falls_below(area: Area, lost_kw: float, lowest_hz: float) -> bool:
    previous_hz = area.nominal_hz
    for instant in swing(area, lost_kw, DURATION_S):
        if instant.frequency_hz < lowest_hz:
            return True
        if instant.frequency_hz > previous_hz:  # the first swing is the deepest
            return False
        previous_hz = instant.frequency_hz
    return area.has_collapsed(previous_hz)


def _allowed_kw(area: Area, lost_kw: float) -> float:
    fastest = area.dynamics.max_rocof_hz_per_s
    if fastest is not None and abs(lost_kw) > fastest * area.mass_kws_per_hz:
        lost_kw = math.copysign(fastest * area.mass_kws_per_hz * (1 - 1e-9), lost_kw)
        if not _fault(area, lost_kw):
            return lost_kw
    kept_kw, broken_kw = 0.0, lost_kw
    for _ in range(_HALVINGS):
        middle_kw = (kept_kw + broken_kw) / 2
        kept_kw, broken_kw = (kept_kw, middle_kw) if _fault(area, middle_kw) else (middle_kw, broken_kw)
    return kept_kw
