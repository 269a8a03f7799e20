"""The decision: site, state and forecast in; a checked plan out. No I/O, and no clock but the solver's time limit."""

import math
from dataclasses import dataclass, replace

from ems.control.decision import Decision
from ems.control.shortfalls import plan_alarms, target_alarm
from grid.costs import cost_per_h
from grid.forecasts import Forecast
from grid.plan import SHED_TOLERANCE_KW, Alarm, Plan
from grid.site import Load, Site
from grid.state import Policy, State
from optimizer.checker import objections
from optimizer.frequency import Breach, worst_loss
from optimizer.linear import SolveError
from optimizer.milp import Cover, Planner
from optimizer.rules import plan_by_rules
from optimizer.stability import Stability, StabilityCheck
from optimizer.target import ReserveBuyer

MAX_SOLVES = 8
FRUITLESS_SOLVES = 3  # in a row, before the target counts as out of reach
LOWER_AIMS = 3  # solves in search of the safest plan, once it does
WORTH_PAYING_FOR = 0.95  # where the target is out of reach, a dearer plan must cut the risk below this share


@dataclass(frozen=True, slots=True)
class _Candidate:
    plan: Plan
    stability: Stability
    breach: Breach | None
    proven: bool = True


class Decider:
    """Decides for one site. It keeps models and tables for speed, but no memory of earlier plans."""

    def __init__(self, site: Site, policy: Policy = "optimal", seed: int = 0) -> None:
        self._site, self._policy = site, policy
        self._planner = Planner(site)
        self._check = StabilityCheck(site, seed)
        self._loads = [name for name, load in site.of_kind(Load).items() if site.is_electric(load.bus)]

    def decide(self, state: State, forecast: Forecast) -> Decision:
        """There is always an answer: if the solver fails or the checker objects, the rules take the cycle."""
        site = self._site
        target = site.reserve.target if state.target is None else state.target
        chosen, solves, alarms = None, 0, []
        if self._policy == "optimal":
            try:
                chosen, solves = self._optimise(state, forecast, target)
                problems = objections(site, state, forecast, chosen.plan)
                failure = f"The checker rejected the optimiser's plan ({'; '.join(problems[:3])})" if problems else ""
            except Exception as error:  # whatever went wrong in there, the plant still needs a plan
                failure = f"The optimiser failed ({error if isinstance(error, SolveError) else repr(error)})"
            if failure:
                chosen = None
                alarms.append(Alarm("fallback", f"{failure}, so the rule policy took this cycle"))
        policy: Policy = "rules" if chosen is None else "optimal"
        if chosen is None:
            chosen = self._assess(plan_by_rules(site, state, forecast), state, forecast)
            if problems := objections(site, state, forecast, chosen.plan):
                message = f"Even the rule policy's plan breaks a limit: {'; '.join(problems[:3])}"
                alarms.append(Alarm("limit_broken", message, severity="critical"))

        plan = chosen.plan
        alarms += plan_alarms(site, state, forecast, plan, to_target=target is not None)
        if target is not None and chosen.stability.value < target:
            alarms.append(target_alarm(chosen.stability, target))
        if chosen.breach:
            alarms.append(Alarm("frequency_limit", chosen.breach.message, chosen.breach.asset))
        if not chosen.proven:
            alarms.append(Alarm("time_limit", "The solver ran out of time; a cheaper plan may exist", severity="info"))
        signals = {key: float(forecast.values[key][0]) for key in site.signals}
        return Decision(
            time=state.time,
            plan=plan,
            stability=chosen.stability,
            alarms=tuple(alarms),
            cost_per_h=sum(cost_per_h(site, n, s.running, s.power_kw, signals) for n, s in plan.setpoints.items()),
            unserved_kw=self._unserved_kw(plan),
            policy=policy,
            fallback=policy != self._policy,
            target=target,
            solves=solves,
        )

    def _optimise(self, state: State, forecast: Forecast, target: float | None) -> tuple[_Candidate, int]:
        """Solve, check, and ask for more until the target and the frequency limits are met or nothing helps."""
        buyer = ReserveBuyer(self._site, self._planner.periods, state, forecast, target) if target else None
        cover = buyer.first_cover() if buyer else Cover()
        deadline_s = self._planner.deadline_s()
        best = latest = self._solve(state, forecast, cover, deadline_s)
        solves = best_solve = 1
        while solves < MAX_SOLVES and (solves < best_solve + FRUITLESS_SOLVES or latest.breach):
            tighter = None
            if buyer and target and latest.stability.value < target:
                tighter = buyer.tightened(cover, latest.plan, latest.stability)
            if latest.breach:
                tighter = self._with_smaller_losses(tighter or cover, latest.breach)
            if tighter is None:
                break
            cover = tighter
            try:
                latest = self._solve(state, forecast, cover, deadline_s)
            except SolveError:
                return replace(best, proven=False), solves
            solves += 1
            if self._is_better(latest, best, target):
                best, best_solve = latest, solves
        if target and not self._unserved_kw(best.plan):
            best, more = self._aim_lower(state, forecast, best, target, cover, deadline_s)
            solves += more
        return best, solves

    def _aim_lower(
        self, state: State, forecast: Forecast, best: _Candidate, target: float, cover: Cover, deadline_s: float
    ) -> tuple[_Candidate, int]:
        """Bisect for the lowest risk in reach. A cover that cannot be held falls short by the kW, not by the risk."""
        too_low = 1 - target
        for solves in range(LOWER_AIMS):
            if (risk := 1 - best.stability.value) < 1.5 * too_low:
                return best, solves
            aim = math.sqrt(risk * too_low)
            lower = ReserveBuyer(self._site, self._planner.periods, state, forecast, 1 - aim).first_cover()
            try:
                found = self._solve(state, forecast, replace(lower, largest_loss_kw=cover.largest_loss_kw), deadline_s)
            except SolveError:
                return replace(best, proven=False), solves
            if self._is_better(found, best, target):
                best = found
            else:
                too_low = aim
        return best, LOWER_AIMS

    def _solve(self, state: State, forecast: Forecast, cover: Cover, deadline_s: float) -> _Candidate:
        plan, proven = self._planner.solve(state, forecast, cover, deadline_s)
        return self._assess(plan, state, forecast, proven)

    def _assess(self, plan: Plan, state: State, forecast: Forecast, proven: bool = True) -> _Candidate:
        stability = self._check.assess(plan, forecast, state.lines_out)
        if self._unserved_kw(plan) > SHED_TOLERANCE_KW:  # however safe the rest is, some lights are out for certain
            stability = Stability(0.0, 0.0, 0.0, stability.expected_unserved_kwh)
        return _Candidate(plan, stability, worst_loss(self._site, plan, state.lines_out), proven)

    def _with_smaller_losses(self, cover: Cover, breach: Breach) -> Cover:
        # Not all the way at once: smaller setpoints bring more machines on, and their inertia allows a larger loss.
        largest_kw = max(0.99 * abs(breach.allowed_kw), 0.8 * abs(breach.lost_kw))
        largest_kw = min([largest_kw, *(0.9 * kw for kw in cover.largest_loss_kw.values() if kw < largest_kw)])
        site = self._site
        names = [name for name, a in site.assets.items() if site.is_electric(a.bus) and not isinstance(a, Load)]
        return replace(cover, largest_loss_kw=dict.fromkeys(names, largest_kw))

    def _is_better(self, new: _Candidate, old: _Candidate, target: float | None) -> bool:
        if bool(new.breach) != bool(old.breach):
            return not new.breach
        if target is None or old.stability.value >= target:
            return False
        return new.stability.value >= target or 1 - new.stability.value < WORTH_PAYING_FOR * (1 - old.stability.value)

    def _unserved_kw(self, plan: Plan) -> float:
        return sum(plan.setpoints[name].withheld_kw for name in self._loads)
