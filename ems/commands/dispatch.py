"""`ems dispatch`."""

from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ems.terminal import JsonOption, SeedOption, SetOption, SiteArgument, print_json, print_table

if TYPE_CHECKING:
    from ems.control.decision import Decision
    from grid.site import Site


def command(
    site_file: SiteArgument,
    settings: SetOption = None,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="Where to read the series. Default: their start.")
    ] = None,
    policy: Annotated[Literal["optimal", "rules"], typer.Option(help="Who decides.")] = "optimal",
    seed: SeedOption = 0,
    as_json: JsonOption = False,
) -> None:
    """Decide a single step, for a plant that stands still and may start any machine."""
    from ems.control.decide import Decider
    from ems.control.rest import from_rest
    from ems.inputs import parse_time
    from grid.site import load_site

    site = load_site(site_file)
    state, forecast = from_rest(site, settings or (), parse_time(at, site) if at else None)
    decision = Decider(site, policy, seed).decide(state, forecast)
    if as_json:
        print_json(decision.as_json())
    else:
        _show(site, decision)


def _show(site: "Site", decision: "Decision") -> None:
    from grid.site import Converter, Load, Renewable
    from grid.units import format_power, format_share

    rows = []
    for name, setpoint in decision.plan.setpoints.items():
        asset = site.assets[name]
        notes = [f"{format_power(power_kw)} at {bus}" for bus, power_kw in setpoint.flows_kw.items() if power_kw]
        if setpoint.withheld_kw:
            verb = "shed" if isinstance(asset, Load) else "curtailed" if isinstance(asset, Renewable) else "spilled"
            notes.append(f"{format_power(setpoint.withheld_kw)} {verb}")
        running = f"{setpoint.running} of {asset.count}" if isinstance(asset, Converter) else ""
        reserves = (format_power(kw) if kw else "" for kw in (setpoint.reserve_up_kw, setpoint.reserve_down_kw))
        rows.append((name, running, format_power(setpoint.power_kw), *reserves, ", ".join(notes)))
    print_table(("Asset", "Running", "Power", "Reserve up", "Reserve down", ""), rows)
    if flows_kw := decision.plan.line_flows_kw:
        print()
        lines = ((name, site.lines[name], flow_kw) for name, flow_kw in flows_kw.items())
        cells = (
            (name, f"{at.from_bus} to {at.to_bus}", format_power(kw), format_power(at.limit_kw))
            for name, at, kw in lines
        )
        print_table(("Line", "", "Flow", "Limit"), cells, text_columns=2)

    stability = decision.stability
    interval = f"95 % interval {format_share(stability.low)} to {format_share(stability.high)}"
    target = f"; target {format_share(decision.target)}" if decision.target else ""
    print(f"\nCost       {decision.cost_per_h:,.2f} {site.currency}/h")
    print(f"Stability  {format_share(stability.value)} ({interval}{target})")
    if risks := stability.main_risks():
        print(f"Risks      {'; '.join(risks)}")
    for alarm in decision.alarms:
        print(f"{'Note' if alarm.severity == 'info' else 'Alarm':<10} {alarm.message}")
