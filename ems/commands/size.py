"""`ems size`."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import count
from os.path import lexists
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ems.studies import options
from ems.terminal import JsonOption, SeedOption, SiteArgument, print_json, progress, warn
from grid.errors import InputError, refuse_to_overwrite

if TYPE_CHECKING:
    from grid.site import SiteFile


def command(
    site_file: SiteArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The sized site file. Default: NAME.sized.yaml beside SITE.")
    ] = None,
    start: options.FromOption = None,
    end: options.ToOption = None,
    seed: SeedOption = 0,
    no_replay: options.NoReplayOption = False,
    base: Annotated[
        Path | None,
        typer.Option(metavar="SITE", help="Appraise the result against this site.", rich_help_panel=options.PANEL),
    ] = None,
    interest: options.InterestOption = None,
    term: options.TermOption = None,
    price_rise: options.RiseOption = "0%",
    as_json: JsonOption = False,
) -> None:
    """Find the plant that costs least per year, within the {min, max} ranges of the site file."""
    from ems.inputs import parse_time
    from ems.studies.size import size
    from ems.studies.size.problem import largest_site
    from ems.studies.size.text import print_sizing
    from grid.site import SiteFile

    file = SiteFile.read(site_file)
    site = largest_site(file)
    if not file.ranges():
        fix = "write a count or a rating as a range, as in count: {min: 1, max: 6} or rated: {min: 0 kW, max: 2 MW}"
        raise InputError(str(site_file), "there is nothing to size", fix)
    if out:
        refuse_to_overwrite(out, "choose another name with --out")
    if out and not out.parent.is_dir():
        raise InputError("--out", f"there is no folder {out.parent}", "create it, or name another")
    first, last = (None if text is None else parse_time(text, site) for text in (start, end))
    terms, base_file = options.parse_terms(interest, term, price_rise), SiteFile.read(base) if base else None
    with _Stages() as stages, _without_traceback():
        result = size(
            file, start=first, end=last, seed=seed, replay=not no_replay, base=base_file, terms=terms, progress=stages
        )
    for warning in result.summary["warnings"]:
        warn(warning)
    written = _write(result.file, out)
    if as_json:
        print_json(result.summary | {"file": written and str(written)})
    else:
        print_sizing(result.summary)
        if written:
            print(f"\nThe sized site is in {written}")
    if result.summary["falls_short"] == "balance" or (out and not written):
        raise typer.Exit(1)


@contextmanager
def _without_traceback() -> Iterator[None]:
    from optimizer.linear import SolveError

    try:
        yield
    except SolveError as error:
        print(f"The solver failed: {error}. Try a longer step, or a part of the series.", file=sys.stderr)
        raise typer.Exit(1) from None


class _Stages(ExitStack):
    """One progress bar after another."""

    _stage = ""

    def __call__(self, stage: str, done: int, total: int | None) -> None:
        if stage != self._stage:
            self.close()
            self._stage, self._advance = stage, self.enter_context(progress(stage))
        if total:
            self._advance(done, total)


def _write(file: "SiteFile", out: Path | None) -> Path | None:
    """Write under the first free name, unless an earlier run wrote the same. A failure must not lose the result."""
    from grid.documents.editing import edited

    names = (file.path.with_name(f"{file.path.stem}.sized{f'-{n}' * (n > 1)}.yaml") for n in count(1))
    same = edited(file.text, file.data).encode()
    try:
        path = out or next(
            name for name in names if not lexists(name) or (name.is_file() and name.read_bytes() == same)
        )
        file.write(path)
    except OSError as error:
        warn(f"The sized site cannot be written ({error.filename}: {error.strerror}); name another place with --out")
        return None
    return path
