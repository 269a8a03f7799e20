"""`ems run`."""

from typing import Annotated

import typer

from ems.daemon.options import CyclesOption, PortOption, StateDirOption
from ems.terminal import SeedOption, SiteArgument


def command(
    site: SiteArgument,
    control: Annotated[bool, typer.Option("--control", help="Command the devices, and do not only watch.")] = False,
    port: PortOption = None,
    host: Annotated[str | None, typer.Option(help="The address to listen on. Default: loopback.")] = None,
    state_dir: StateDirOption = None,
    cycles: CyclesOption = None,
    seed: SeedOption = 0,
) -> None:
    """Run the daemon. It only watches and records, unless --control lets it command the devices."""
    from grid.site import SiteFile

    site_file = SiteFile.read(site)
    site_file.site()  # a mistake shows before the slow imports

    from ems.daemon.daemon import Daemon
    from ems.daemon.logs import log_to_stderr
    from ems.daemon.service import run_daemon, run_until_stopped

    log_to_stderr()
    daemon = Daemon(site_file, control=control, state_dir=state_dir, seed=seed)
    run_until_stopped(run_daemon(daemon, host, port, cycles))
