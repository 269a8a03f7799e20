"""One switched machine's way from rest to load and back."""

from dataclasses import dataclass
from enum import StrEnum

from grid.site import Converter
from grid.site.daemon import Sequence

HEALTHY_S = 600.0  # a run this long under load ends a row of failures
LOADED_SHARE = 0.5  # of its setpoint, at which a machine counts as carrying load
UNLOADED_SHARE = 0.1  # of its rating above its minimum, at which it may be stopped
IDLE_SHARE = 0.02  # of its rating, below which a power reading is only noise


class Phase(StrEnum):
    UNKNOWN = "unknown"  # never heard from, so never commanded
    OFF = "off"
    STARTING = "starting"
    WARMING = "warming up"
    LOADING = "loading"
    LOADED = "running"
    UNLOADING = "unloading"
    COOLING = "cooling down"
    STOPPING = "stopping"
    FAILED = "failed"
    LOCKED_OUT = "locked out"


COMING = frozenset({Phase.STARTING, Phase.WARMING, Phase.LOADING})
CARRYING = frozenset({Phase.LOADING, Phase.LOADED, Phase.UNLOADING})
TURNING = frozenset({Phase.WARMING, Phase.LOADING, Phase.LOADED, Phase.UNLOADING, Phase.COOLING})
LEAVING = frozenset({Phase.UNLOADING, Phase.COOLING, Phase.STOPPING})
OUT = frozenset({Phase.UNKNOWN, Phase.FAILED, Phase.LOCKED_OUT})


@dataclass(frozen=True, slots=True)
class Signs:
    """What a machine's device says. None is unknown."""

    running: bool | None
    fault: bool = False
    power_kw: float | None = None


class Machine:
    """A state machine. All times are monotonic seconds."""

    def __init__(self, asset: Converter) -> None:
        self.asset = asset
        self.settings = asset.sequence or Sequence.model_validate({})
        self.phase = Phase.UNKNOWN
        self.wanted = False
        self.withdrawn = False
        """By the operator, who may be about to work on it."""
        self.silent = True
        self.failures = 0
        self.cause = ""
        self.run_s = 0.0
        """All the time that it has run."""
        self.switched_s = float("-inf")
        """When it last started or stopped."""
        self.setpoint_kw = 0.0
        self._entered_s = 0.0
        self._seen_s: float | None = None
        self._running = False

    @property
    def available(self) -> bool:
        """Whether a plan may count on it. A silent machine cannot be started, but one that ran is taken to run on."""
        return self.phase not in OUT and not (self.silent and self.phase not in TURNING)

    @property
    def left_alone(self) -> bool:
        """Its own controller may have started it while we could not hear, so it must not be told to stay off."""
        return self.phase is Phase.UNKNOWN or (self.phase is Phase.OFF and self.silent and not self.withdrawn)

    @property
    def running(self) -> bool:
        """Whether the device last said so."""
        return self._running

    def in_phase_s(self, now_s: float) -> float:
        return now_s - self._entered_s

    def progress(self, now_s: float) -> float:
        """How far it has come in taking up or handing over its load, from 0 to 1."""
        return min(1.0, self.in_phase_s(now_s) / self.settings.transfer_s) if self.settings.transfer_s else 1.0

    def timer_left_s(self, now_s: float) -> float:
        """What remains of its minimum run or rest."""
        least_s = self.asset.min_up_s if self._running else self.asset.min_down_s
        return max(0.0, least_s - (now_s - self.switched_s))

    def will_not_stop(self, now_s: float) -> bool:
        return self.phase is Phase.STOPPING and self.in_phase_s(now_s) > self.settings.timeout_s

    def clear_lock_out(self, now_s: float) -> None:
        self.failures = 0
        self._enter(Phase.UNKNOWN, now_s)

    def read(self, signs: Signs, now_s: float, commanded: bool) -> None:
        """Take in what the device says. Unless it is `commanded`, the machine is only followed."""
        self._keep_time(signs, now_s)
        if self.phase is Phase.LOCKED_OUT or (self.phase is Phase.UNKNOWN and self.silent and not signs.fault):
            return
        if signs.fault:
            self._fail("reports a fault", now_s, counts=commanded and self.phase in COMING | TURNING)
        elif not commanded or self.phase is Phase.UNKNOWN or (self.phase is Phase.OFF and self._running):
            self._adopt(signs, now_s)
        elif not self._running and self.phase in LEAVING:
            self._enter(Phase.OFF, now_s)
        elif not self._running and self.phase in TURNING:
            self._fail("stopped by itself", now_s)
        else:
            self._go_on(signs, now_s)

    def steer(self, now_s: float, may_unload: bool) -> None:
        """Turn towards what is wanted of it."""
        if self.wanted:
            if self.phase is Phase.OFF and not self.silent and not self.timer_left_s(now_s):
                self._enter(Phase.STARTING, now_s)
            elif self.phase in (Phase.UNLOADING, Phase.COOLING):
                self._enter(Phase.LOADING, now_s)
        elif self.phase is Phase.STARTING and (self.withdrawn or not self.silent):  # a silent one may carry load by now
            self._enter(Phase.STOPPING, now_s)
        elif self.phase is Phase.WARMING and may_unload:
            self._enter(Phase.COOLING, now_s)
        elif self.phase in (Phase.LOADING, Phase.LOADED) and may_unload:
            self._enter(Phase.UNLOADING, now_s)

    def _keep_time(self, signs: Signs, now_s: float) -> None:
        if self._running and self._seen_s is not None:
            self.run_s += now_s - self._seen_s
        self._seen_s = now_s
        self.silent = signs.running is None
        if signs.running is not None and signs.running != self._running:
            self._running = signs.running
            if self.phase is not Phase.UNKNOWN:
                self.switched_s = now_s

    def _adopt(self, signs: Signs, now_s: float) -> None:
        """Take the machine as it is found. One that someone else started stays on until the next plan."""
        self.wanted = self._running
        self.setpoint_kw = signs.power_kw or 0.0
        self._enter(Phase.LOADED if self._running else Phase.OFF, now_s)

    def _go_on(self, signs: Signs, now_s: float) -> None:
        """Leave the phases that end by themselves."""
        settings, waited_s = self.settings, self.in_phase_s(now_s)
        match self.phase:
            case Phase.STARTING if self._running:
                self._enter(Phase.WARMING if settings.warm_up_s else Phase.LOADING, now_s)
            case Phase.STARTING if self.silent:  # the command may not have reached it yet
                self._entered_s = now_s
            case Phase.LOADING if self.silent and waited_s > settings.transfer_s + settings.timeout_s:
                self._enter(Phase.LOADED, now_s)  # a lost link is no reason to stop it
            case Phase.STARTING if waited_s > self.asset.start_delay_s + settings.timeout_s:
                self._fail("did not start", now_s)
            case Phase.WARMING if waited_s >= settings.warm_up_s:
                self._enter(Phase.LOADING, now_s)
            case Phase.LOADING if waited_s >= settings.transfer_s and self._takes_load(signs):
                self._enter(Phase.LOADED, now_s)
            case Phase.LOADING if waited_s > settings.transfer_s + settings.timeout_s:
                self._fail("did not take load", now_s)
            case Phase.LOADED if waited_s >= HEALTHY_S:
                self.failures = 0
            case Phase.UNLOADING if waited_s >= settings.transfer_s + settings.timeout_s * self._has_load(signs):
                self._enter(Phase.COOLING if settings.cool_down_s else Phase.STOPPING, now_s)
            case Phase.COOLING if waited_s >= settings.cool_down_s:
                self._enter(Phase.STOPPING, now_s)
            case Phase.FAILED if waited_s >= settings.retry_after_s:
                self._enter(Phase.STOPPING if self._running else Phase.OFF, now_s)

    def _takes_load(self, signs: Signs) -> bool:
        if signs.power_kw is None or self.asset.sign < 0:  # nothing depends on a machine that takes power
            return not self.silent
        return signs.power_kw >= LOADED_SHARE * self.setpoint_kw - IDLE_SHARE * self.asset.max_kw

    def _has_load(self, signs: Signs) -> bool:
        return (
            signs.power_kw is not None and abs(signs.power_kw) > self.asset.min_kw + UNLOADED_SHARE * self.asset.max_kw
        )

    def _fail(self, cause: str, now_s: float, counts: bool = True) -> None:
        self.cause = cause
        self.wanted = False
        self.failures += counts
        self._enter(Phase.LOCKED_OUT if self.failures >= self.settings.attempts else Phase.FAILED, now_s)

    def _enter(self, phase: Phase, now_s: float) -> None:
        if phase is not self.phase:
            self.phase, self._entered_s = phase, now_s
