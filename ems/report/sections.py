"""The parts of a report. Each takes a replay and its place on the page; report.js fills the `charts` elements."""

from collections.abc import Callable

import numpy as np

from ems.replays import Replay
from ems.replays.wording import amount, counted, energy, percent
from ems.report.findings import Event, energy_kwh, local_time, periods, promise, worst_events
from ems.web.page import Html, note, table, tag
from grid.units import DAY_S, format_duration, format_power, format_share

MOST_EVENTS = 10
Parts = list[Html | None]
Section = Callable[[Replay, int], Parts]


def description(replay: Replay) -> str:
    summary = replay.summary
    start, end = (f"{local_time(replay, step):%Y-%m-%d %H:%M}" for step in (0, summary["steps"]))
    how = [
        f"{counted(summary['steps'], 'step')} of {format_duration(summary['step_s'])}",
        {"optimal": "optimised", "rules": "by rules"}.get(summary["policy"], summary["policy"]),
        *["perfect forecasts"] * summary["foresight"],
        f"outages with seed {summary['seed']}" if summary["outages"] else "no outages",
    ]
    return f"{start} to {end} ({summary['timezone']}) · {' · '.join(how)}"


def dispatch(replay: Replay, place: int) -> Parts:
    gaps = [f"{key} in {counted(steps, 'step')}" for key, steps in replay.summary["gaps"].items()]
    return [_charts("dispatch", place), note(f"Missing data were filled in: {', '.join(gaps)}.") if gaps else None]


def months(replay: Replay, place: int) -> Parts:
    summary, steps = replay.summary, replay.steps
    rows = []
    for month in periods(replay, "month"):
        covered_s = (month.steps.stop - month.steps.start) * summary["step_s"]
        partly = covered_s < month.end.timestamp() - month.start.timestamp() - DAY_S / 2
        label = tag("time", f"{month.start:%b %Y}", f" ({format_duration(covered_s)})" if partly else "")
        kwh = [energy_kwh(replay, steps[key][month.steps]) for key in ("load_kw", "unserved_kw", "curtailed_kw")]
        unstable = np.count_nonzero(steps["stable"][month.steps] == 0)
        rows.append([label, *map(energy, kwh), amount(steps["cost"][month.steps].sum()), f"{unstable:,}"])
    headings = ["Month", "Load", "Not served", "Curtailed", f"Cost {summary['currency']}", "Unstable steps"]
    return [_charts("energy", place), table(headings, rows)]


def assets(replay: Replay, _: int) -> Parts:
    entries = replay.summary["assets"]
    columns: list[tuple[str, str, Callable[[float], str]]] = [
        ("Gave", "given_kwh", energy),
        ("Took", "taken_kwh", energy),
        ("Hours run", "running_h", "{:,.0f}".format),
        ("Starts", "starts", "{:,}".format),
        ("Full cycles", "full_cycles", "{:,.1f}".format),
        ("Failures", "failures", "{:,}".format),
        (f"Cost {replay.summary['currency']}", "cost", amount),
    ]
    switched = any("running_h" in asset for asset in entries.values())
    kept = {key for _, key, _ in columns if any(asset.get(key) for asset in entries.values())}
    kept |= {"running_h", "starts"} if switched else set()
    columns = [column for column in columns if column[1] in kept]
    rows = []
    for name, asset in entries.items():
        known = {key for key in kept if round(asset.get(key, 0), 3)}
        known |= {"running_h", "starts"} if "running_h" in asset else set()
        label = tag(
            "span", name, tag("span", f"\xa0×\xa0{asset['count']}", class_="note") if asset["count"] > 1 else None
        )
        rows.append([label, *(write(asset[key]) if key in known else "" for _, key, write in columns)])
    return [table(["Asset", *(column[0] for column in columns)], rows), _lines(replay)]


def stability(replay: Replay, place: int) -> Parts:
    summary, kept = replay.summary, promise(replay)
    allowed = f"{kept.low:,} to {kept.high:,}" if kept.low < kept.high else f"{kept.high:,}"
    if kept.realised > kept.high:
        verdict = tag("strong", "More steps were unstable than promised.", class_="critical")
    elif kept.realised < kept.low:
        verdict = tag("strong", "Fewer steps were unstable than predicted.", class_="safe")
    else:
        verdict = tag("strong", "The outcome agrees with the promise.", class_="safe")
    account = (
        f" The stability check expected {_expected(kept.expected)} of {counted(summary['steps'], 'step')} to be "
        f"unstable ({allowed}, allowing for chance). The simulator found {kept.realised:,}."
    )
    remarks = []
    if target := summary["target"]:
        below = int(np.count_nonzero(replay.steps["stability"] < target - 1e-12))
        how = (
            f"missed the target of {{}} in {counted(below, 'step')}" if below else "met the target of {} in every step"
        )
        remarks.append(f"The plan {how.format(format_share(target))}.")
    if round(summary["unserved_kwh"], 3):
        remarks.append("Load that the plan itself sheds does not make a step unstable.")
    if not summary["outages"]:
        remarks.append("Nothing failed in this replay, while the promise allows for failures.")
    if summary["foresight"]:
        remarks.append("Its forecasts were perfect.")
    return [tag("p", verdict, account), note(" ".join(remarks)) if remarks else None, _charts("promise", place)]


def events(replay: Replay, _: int) -> Parts:
    rows = [
        [
            _moment(replay, event.first, event.steps),
            _story(event),
            format_duration(event.steps * replay.summary["step_s"]),
            energy(event.unserved_kwh),
        ]
        for event in worst_events(replay, MOST_EVENTS)
    ]
    riskiest = int(np.argmin(replay.steps["stability"]))
    lowest, risk = float(replay.steps["stability"][riskiest]), replay.steps["risk"][riskiest]
    cause = f"; its main risk was {risk}." if risk else "."
    alarms = [f"{code.replace('_', ' ')} in {counted(n, 'step')}" for code, n in replay.summary["alarms"].items()]
    return [
        table(["When", "What happened", "Lasted", "Not served"], rows, 2)
        if rows
        else tag("p", "Nothing failed, every step was stable and all load was served."),
        note("The riskiest step, ", _moment(replay, riskiest, 1), f", promised {format_share(lowest)}{cause}")
        if lowest < 1
        else None,
        note(f"Alarms: {', '.join(alarms)}.") if alarms else None,
    ]


def _charts(kind: str, place: int) -> Html:
    return tag("div", class_="stack", id=f"{kind}-{place}")


def _lines(replay: Replay) -> Html | None:
    rows = [
        [
            name,
            f"{line['from']} – {line['to']}",
            format_power(line["peak_kw"]),
            percent(line["peak_kw"] / line["limit_kw"] if line["limit_kw"] else None),
        ]
        for name, line in replay.summary["lines"].items()
    ]
    return table(["Line", "Between", "Highest flow", "Of its limit"], rows, 2) if rows else None


def _expected(steps: float) -> str:
    return f"{steps:,.0f}" if steps >= 10 else f"{steps:.2g}" if steps >= 0.01 else "under 0.01"


def _moment(replay: Replay, first: int, steps: int) -> Html:
    """A button that zooms the charts to these steps."""
    step_s = replay.summary["step_s"]
    label = f"{local_time(replay, first):%Y-%m-%d %H:%M}"
    return tag("button", label, class_="link", data_at=first * step_s, data_for=steps * step_s)


def _story(event: Event) -> str:
    parts = [f"lost {'; '.join(event.failures[:3])}{' and more' * (len(event.failures) > 3)}"] if event.failures else []
    if event.unstable_steps:
        parts.append(counted(event.unstable_steps, "unstable step"))
    elif event.unserved_kwh:
        parts.append("load was shed")
    elif event.failures:
        parts.append("the reserve held")
    if event.fallback_steps:
        parts.append(f"the rules took over for {counted(event.fallback_steps, 'step')}")
    story = ", ".join(parts) or "a trace of load was shed"
    return story[0].upper() + story[1:]
