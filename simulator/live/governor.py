"""One machine's answer to the frequency."""

from grid.site import Connection, Converter, Dump, Flexible, Renewable, Storage
from simulator.live.machines import Machine
from simulator.physics.base import Rank, clip

STIFF = 1e4  # a larger grid, as a multiple of the connection's rating
# Beyond its reserve, a machine still gives way before protection acts: from the first offset on, fully at the second.
YIELD_BELOW_HZ = (0.3, 0.7)  # whatever takes power
YIELD_ABOVE_HZ = (0.2, 1.5)  # whatever gives power


class Governor:
    """Power that follows `setpoint - gain * offset` within the reserve, after a lag.

    Setpoint and reserve move in a straight line over each tick, so that a long tick is no blow to the frequency.
    """

    def __init__(self, machine: Machine) -> None:
        self.machine = machine
        self.port = machine.model.port
        asset, site = machine.asset, machine.model.site
        response = site.dynamics.governor(asset)
        self.lag_s = response.lag_s
        self._gain = asset.rating_kw / (response.droop * site.frequency_hz)
        self._inertia = 2 * response.inertia_s * asset.rating_kw / site.frequency_hz
        self._forming_inertia = 2 * response.forming_inertia_s * asset.rating_kw / site.frequency_hz
        if isinstance(asset, Connection):
            self.lag_s, self._gain, self._inertia = 0.0, STIFF * asset.rating_kw, 0.0
        elif isinstance(asset, Renewable) or not getattr(asset, "reserve", True):
            self._gain = 0.0
        takes_only = isinstance(asset, Dump | Flexible) or (isinstance(asset, Converter) and asset.sign < 0)
        if isinstance(asset, Converter) and takes_only:
            self._gain = self._inertia = 0.0
        self._forms_grid = isinstance(asset, Converter | Storage | Connection) and not takes_only
        self._yields = not isinstance(asset, Renewable) or asset.curtailable
        self.output_kw = 0.0
        self._before = self._after = self._now = (0.0, 0.0, 0.0)

    @property
    def forms_grid(self) -> bool:
        return self._forms_grid and self.machine.running > 0

    @property
    def has_mass(self) -> bool:
        return self.machine.running > 0 and (self._inertia > 0 or isinstance(self.machine.asset, Connection))

    def begin_tick(self, at_rest: bool, inverters_form: bool) -> None:
        """Take the port's new offer. A trip acts at once; `at_rest` puts the machine where its order leads."""
        port, machine = self.port, self.machine
        left, machine.jolt_share = machine.jolt_share, 1.0
        setpoint_kw, low_kw, high_kw = self._after
        self._after = (port.start_kw, port.low_kw, port.high_kw)
        if isinstance(machine.asset, Renewable):
            self._after = (port.start_kw,) * 3
        self._before = self._after if at_rest else (left * setpoint_kw, left * low_kw, left * high_kw)
        self.output_kw = port.start_kw if at_rest else left * self.output_kw
        self.gain_kw_per_hz = machine.running * self._gain
        inertia = self._forming_inertia if inverters_form and self._forms_grid else self._inertia
        self.inertia_kws_per_hz = machine.running * inertia

    def move_to(self, share: float) -> None:
        """Go to this share of the tick."""
        (setpoint_kw, low_kw, high_kw), (next_kw, next_low_kw, next_high_kw) = self._before, self._after
        self._now = (
            setpoint_kw + share * (next_kw - setpoint_kw),
            low_kw + share * (next_low_kw - low_kw),
            high_kw + share * (next_high_kw - high_kw),
        )

    def target_kw(self, offset_hz: float) -> float:
        """The power at which it would settle. It never rises with the frequency."""
        setpoint_kw, low_kw, high_kw = self._now
        power_kw = clip(setpoint_kw - self.gain_kw_per_hz * offset_hz, low_kw, high_kw)
        if high_kw < 0 and -offset_hz > YIELD_BELOW_HZ[0]:
            return power_kw - high_kw * _share(-offset_hz, *YIELD_BELOW_HZ)
        if low_kw > 0 and offset_hz > YIELD_ABOVE_HZ[0] and self._yields:
            return power_kw - low_kw * _share(offset_hz, *YIELD_ABOVE_HZ)
        return power_kw

    def end_tick(self, power_kw: float) -> None:
        """Hand the power to the port, which may still move where a line or the fuel calls for it."""
        _, low_kw, high_kw = self._after
        low_kw = min(low_kw, 0.0) if self._yields else low_kw
        if not self.machine.running:
            power_kw = low_kw = high_kw = 0.0
        self.port.offer(power_kw, min(low_kw, power_kw), max(high_kw, power_kw), Rank.FUEL, Rank.FUEL)


def _share(offset_hz: float, begins_hz: float, ends_hz: float) -> float:
    return min((offset_hz - begins_hz) / (ends_hz - begins_hz), 1.0)
