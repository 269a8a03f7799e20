"""What the demo shows in the terminal: a row for each decision, what happens in between, and a summary."""

import statistics
from collections import deque
from datetime import datetime

from rich.console import Console
from rich.text import Text

from ems.daemon.cycles import Decided
from ems.daemon.daemon import Daemon
from ems.daemon.fleet import label
from ems.daemon.schedule import NEW_STEP
from ems.daemon.sequence import Phase
from grid.readings import DeviceKey
from grid.site import Converter, Load, Pv, Storage, Wind
from grid.units import format_duration, format_energy, format_power, format_share

HEADING = "Time    Load    PV  Wind   Diesel sets  Battery        Hz   Stability   Cost/h"
ROWS_PER_HEADING = 32
SETTLED_HZ = 0.05


class Screen:
    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._console = Console(highlight=False, markup=False, emoji=False, soft_wrap=True)
        self._took_s: deque[float] = deque(maxlen=1000)
        self._decisions = self._on_target = self._trips = 0
        self._phases: dict[DeviceKey, Phase] = {}
        self._alarms: set[tuple[str, str]] = set()
        self._tripped_at: datetime | None = None
        self.unserved_kwh = 0.0
        """As the simulator counts it."""
        daemon.listeners.append(self._row)

    def begin(self, link: str, endless: bool) -> None:
        site, clock = self._daemon.site, self._daemon.clock
        devices = [device for asset in site.assets.values() for device in asset.devices]
        by_mqtt = sum(bool(device.mqtt) for device in devices)
        self._say(f"{site.name}: four diesel sets, PV, wind and a battery, all simulated.", "bold")
        self._say(f"The daemon controls {len(devices) - by_mqtt} devices by Modbus and {by_mqtt} by MQTT, on loopback.")
        step, real = format_duration(site.step_s), format_duration(site.step_s / clock.speed)
        self._say(f"Each row is a decision, in kW. A step of {step} takes {real}." + " Ctrl-C stops." * endless)
        self._say(f"Dashboard: {link}", "bold cyan")

    def tripped(self, name: str) -> None:
        self._trips += 1
        self._tripped_at = self._daemon.clock.now()
        self._event(f"{name} trips.", "bold red")

    def watch(self) -> None:
        """Tell of machines that come and go, of new alarms, and of the recovery from a trip."""
        daemon = self._daemon
        for key, machine in daemon.fast.fleet:
            before, self._phases[key] = self._phases.get(key), machine.phase
            if (before, machine.phase) == (Phase.LOADING, Phase.LOADED):
                self._event(f"{label(daemon.site, key)} has started and carries load.", "dim")
            elif (before, machine.phase) == (Phase.STOPPING, Phase.OFF):
                self._event(f"{label(daemon.site, key)} has handed over its load and stopped.", "dim")
        self._new_alarms()
        if self._tripped_at and self._has_recovered(self._tripped_at):
            after = format_duration((daemon.clock.now() - self._tripped_at).total_seconds())
            self._event(f"Recovered after {after}: frequency and stability are back on target.", "bold green")
            self._tripped_at = None

    def end(self) -> None:
        daemon, totals = self._daemon, self._daemon.totals
        if not totals.load_kwh:
            return
        cost = f"{totals.cost:,.0f} {daemon.site.currency}, or {totals.cost / totals.load_kwh:.3f} per kWh"
        target = format_share(daemon.site.reserve.target or 0.0)
        self._say(f"\nSummary of {daemon.steps} cycles ({format_duration(daemon.steps * daemon.site.step_s)})", "bold")
        for name, value in (
            ("Load served", format_energy(totals.load_kwh)),
            ("Not served", format_energy(self.unserved_kwh)),
            ("From sun and wind", f"{(totals.renewable_share or 0.0) * 100:.0f} %"),
            ("Running cost", cost),
            ("Machines tripped", str(self._trips)),
            ("On target", f"{self._on_target} of {self._decisions} decisions (the site asks for {target})"),
            ("Time to decide", f"{statistics.median(self._took_s or [0.0]) * 1000:.0f} ms (median)"),
        ):
            self._say(f"  {name:<19}{value}")
        self._say("\nNext: `ems init` writes a site of your own.", "dim")

    def _new_alarms(self) -> None:
        standing = {(s.alarm.code, s.alarm.subject): s.alarm for s in self._daemon.alarms.standing()}
        for identity, alarm in standing.items():
            if identity not in self._alarms and alarm.severity != "info":
                self._event(f"Alarm: {alarm.message}", "red" if alarm.severity == "critical" else "yellow")
        self._alarms = set(standing)

    def _has_recovered(self, tripped_at: datetime) -> bool:
        daemon, latest = self._daemon, self._daemon.latest
        if not latest or latest.at <= tripped_at or latest.at == daemon.clock.now():
            return False
        decision, fleet = latest.cycle.decision, daemon.fast.fleet
        carried = all(fleet.of[key.asset][key.machine].phase is Phase.LOADED for key in fleet.needed)
        settled = abs(self._frequency_hz() - daemon.site.frequency_hz) < SETTLED_HZ
        return carried and settled and decision.stability.value >= (decision.target or 0.0)

    def _row(self, decided: Decided) -> None:
        site, decision = self._daemon.site, decided.cycle.decision
        setpoints = decision.plan.setpoints

        def total_kw(kind: type) -> int:
            return round(sum(setpoints[name].power_kw for name in site.assets if isinstance(site.assets[name], kind)))

        if self._decisions % ROWS_PER_HEADING == 0:
            self._say(f"\n{HEADING}", "bold")
        self._new_alarms()
        if self._decisions and NEW_STEP not in decided.reasons:
            self._event(f"Deciding anew, because {' and '.join(decided.reasons)}.", "cyan")
        met = decision.stability.value >= (decision.target or 0.0)
        self._decisions, self._on_target = self._decisions + 1, self._on_target + met
        self._took_s.append(decided.took_s)
        levels = [
            (decided.cycle.state.assets[n].level_kwh or 0.0) / s.capacity_kwh for n, s in site.of_kind(Storage).items()
        ]
        row = Text(f"{self._time()}  {-total_kw(Load):5d}")
        row.append(f" {total_kw(Pv):5d}", "yellow").append(f" {total_kw(Wind):5d}", "cyan")
        row.append(f"   {total_kw(Converter):6d} {self._sets()}")
        row.append(f"  {total_kw(Storage):4d} {levels[0] * 100:3.0f} %", "magenta").append(
            f"  {self._frequency_hz():6.2f}"
        )
        row.append(f"  {min(decision.stability.value * 100, 99.9999):8.4f} %", "green" if met else "bold red")
        row.append(f"  {decision.cost_per_h:7.0f}")
        self._console.print(row)
        if decision.unserved_kw > 0.5:
            self._event(f"{format_power(decision.unserved_kw)} of load is shed.", "bold red")

    def _sets(self) -> str:
        """One sign for each machine: to run, at rest, or out."""
        signs = "●○×" if self._console.encoding.startswith("utf") else "#.x"
        fleet = self._daemon.fast.fleet
        return "".join(signs[0 if key in fleet.needed else 1 if machine.available else 2] for key, machine in fleet)

    def _frequency_hz(self) -> float:
        meters = self._daemon.fast.meters
        frequency_hz = meters.frequency_hz(meters.islands[0])
        return float("nan") if frequency_hz is None else frequency_hz

    def _time(self) -> str:
        return f"{self._daemon.clock.now().astimezone(self._daemon.site.zone):%H:%M}"

    def _event(self, text: str, style: str) -> None:
        self._say(f"{self._time()}  {text}", style)

    def _say(self, text: str, style: str = "") -> None:
        self._console.print(text, style=style)
