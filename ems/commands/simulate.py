"""`ems simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from ems.terminal import SeedOption, SetOption, SiteArgument, warn


def command(
    site: SiteArgument,
    speed: Annotated[float, typer.Option(min=0.01, max=10_000, help="Simulated seconds per real second.")] = 1.0,
    duration: Annotated[
        str | None, typer.Option(metavar="TIME", help="Stop after this much simulated time, as in 2h.")
    ] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="T", help="Where in the series to begin. Default: now.")
    ] = None,
    scenario: Annotated[Path | None, typer.Option(help="A file of trips, load steps and link faults to play.")] = None,
    settings: SetOption = None,
    seed: SeedOption = 0,
    outages: Annotated[bool, typer.Option(help="Let machines and lines fail at random, by their mtbf.")] = True,
    revert: Annotated[
        str | None, typer.Option(metavar="TIME", help="Devices drop a command that is not repeated within this time.")
    ] = None,
    port: Annotated[
        int, typer.Option(min=0, max=65_535, help="The first port for assets without a device; 0 for any free ones.")
    ] = 5020,
    broker: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="An MQTT broker to use in place of the embedded one.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="Where to write the site with its devices. Default: ./SITE.simulated.yaml.")
    ] = None,
    read_real: Annotated[
        bool, typer.Option("--read-real", help="Read the power of the site's real devices into the balance.")
    ] = False,
    expose: Annotated[bool, typer.Option("--expose", help="Allow Modbus addresses other than loopback.")] = False,
) -> None:
    """Simulate the plant behind Modbus and MQTT devices, to try the daemon on."""
    import asyncio

    from ems.inputs import parse_time
    from ems.simulation.inputs import live_inputs, parse_duration, save_wired, wired_site
    from ems.simulation.serve import serve
    from grid.clock import FastClock, SystemClock
    from grid.errors import InputError
    from grid.site import SiteFile
    from grid.units import format_power
    from simulator.face import Simulation, read_scenario

    duration_s, revert_s = parse_duration("--duration", duration), parse_duration("--revert", revert)
    original = SiteFile.read(site)
    wired = wired_site(original, port or None, broker)
    try:
        plant_site, timeline, assumed_kw = live_inputs(wired, settings or [])
        events = read_scenario(scenario, plant_site) if scenario else None
        begins = parse_time(start, plant_site) if start else SystemClock().now()
        simulation = Simulation(
            plant_site, timeline, FastClock(begins, speed), seed, outages,
            start=begins, scenario=events, duration_s=duration_s, broker=broker,
            revert_s=revert_s, expose=expose, read_real=read_real,
        )  # fmt: skip
    except InputError as error:
        raise wired.locate(error) if error.place.startswith(("assets.", "lines.")) else error from None
    for name, power_kw in assumed_kw.items():
        warn(f"{name} has no series, so it stays at {format_power(power_kw)}; --set {name}=POWER changes that")
    asyncio.run(serve(simulation, lambda: site if wired is original and not out else save_wired(wired, out)))
