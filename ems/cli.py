"""The `ems` command."""

import os
import pkgutil
import sys
from importlib import import_module

import typer

from ems import commands
from grid.errors import InputError

BAD_INPUT = 2


def build_app(only: str | None = None) -> typer.Typer:
    """Gather the commands, or just the one that will run."""
    app = typer.Typer(
        help="Plan, run and study an island or microgrid at a stated risk. Start with `ems demo`.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    app.callback()(_options)
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in [only] if only in names else names:
        app.command(name)(import_module(f"ems.commands.{name}").command)
    return app


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"island-ems {version('island-ems')}")
        raise typer.Exit


def _options(
    version: bool = typer.Option(False, "--version", help="Print the version.", callback=_print_version, is_eager=True),
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Exits with 0 for success, 2 for bad input and 1 otherwise."""
    # Our matrices are small: more BLAS threads only cost memory and contend with the control loop.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        build_app(next(iter(arguments), None))(arguments, prog_name="ems")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(BAD_INPUT)
    except OSError as error:
        print(f"{error.filename}: {error.strerror}" if error.filename else error, file=sys.stderr)
        sys.exit(1)
