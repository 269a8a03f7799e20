"""`ems demo`."""

from typing import Annotated

import typer

from ems.daemon.options import CyclesOption, PortOption


def command(
    cycles: CyclesOption = None,
    port: PortOption = None,
    speed: Annotated[int, typer.Option(min=10, max=100_000, help="Simulated seconds per second, at most.")] = 900,
) -> None:
    """Control a simulated island over Modbus and MQTT, on a fast clock. Without --cycles, until stopped."""
    import logging

    from ems.demo.process import island

    with island() as started:  # it gets ready while we import
        from ems.daemon.logs import log_to_stderr
        from ems.daemon.service import run_until_stopped
        from ems.demo.play import play

        log_to_stderr(logging.ERROR)
        logging.getLogger("ems.daemon.events").disabled = True  # the screen tells them
        run_until_stopped(play(started, cycles, port, speed))
