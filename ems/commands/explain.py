"""`ems explain`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from ems.daemon.options import StateDirOption
from ems.terminal import JsonOption, SiteArgument, print_json, warn

if TYPE_CHECKING:
    from ems.history.explain import Recorded


def command(
    site: SiteArgument,
    at: Annotated[str | None, typer.Option(metavar="TIME", help="As in 2025-03-01T18:30. Default: the last.")] = None,
    again: Annotated[bool, typer.Option("--again", help="Solve it again from its record, and compare.")] = False,
    state_dir: StateDirOption = None,
    as_json: JsonOption = False,
) -> None:
    """Tell in plain words why the daemon decided as it did."""
    from ems.history.explain import differences, recorded_decision
    from ems.history.reasons import reasons
    from ems.history.store import reading, state_folder
    from ems.inputs import parse_time
    from grid.site import load_site

    loaded = load_site(site)
    time = parse_time(at, loaded) if at else None
    with reading(state_folder(site, loaded, state_dir)) as history:
        past = recorded_decision(history, time, site.parent)
    if time and (time - past.time).total_seconds() > 2 * past.site.step_s:
        warn("the daemon made no decision around that time; this is the last one before it")
    why = reasons(past.site, past.state, past.forecast, past.decision)
    told = {"time": past.time, "mode": past.mode, "reasons": past.reasons, "why": why, **past.decision.as_json()}
    if again:
        second = past.solve_again()
        found = differences(past.decision, second)
        told["again"] = {"same": not found, "differences": found, **second.as_json()}
    if as_json:
        print_json(told)
    else:
        _print(past, told)


def _print(past: "Recorded", told: dict[str, Any]) -> None:
    local = past.time.astimezone(past.site.zone)
    print(f"Decided on {local:%Y-%m-%d at %H:%M:%S %Z} in {past.mode} mode, because {' and '.join(past.reasons)}.\n")
    for sentence in told["why"]:
        print(f"- {sentence}")
    print(f"- The plan costs {past.decision.cost_per_h:,.2f} {past.site.currency}".rstrip() + " per hour.")
    for alarm in past.decision.alarms:
        print(f"- Alarm: {alarm.message}")
    if again := told.get("again"):
        if again["same"]:
            print("\nSolved again from the record, the plan is the same.")
        else:
            print(f"\nSolved again from the record, the plan differs, and costs {again['cost_per_h']:,.2f} per hour:")
        for sentence in again["differences"]:
            print(f"- {sentence}")
