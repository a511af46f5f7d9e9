"""`turnout init`, `check` and `run`, which write, check and run a site file."""

import logging
import time
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from turnout.cli.options import DEFAULT_DATA, Bench, Data, Json, SiteFile, print_json
from turnout.readers.problems import InputError, Problem, input_error, suggest

if TYPE_CHECKING:
    from turnout.config.schema.site import Site


def init(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder to write it in.")
    ] = Path(),
) -> None:
    """Write a starter site file for you to edit.

    It is named site.toml, and its comments explain the keys.

    Example: turnout init my-site
    """
    from turnout.config.loader import SITES

    if folder.suffix == ".toml":
        raise input_error(folder, "looks like a file", "name the folder to write site.toml in")
    path = folder / "site.toml"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write((SITES / "starter.toml").read_bytes())
    except OSError as error:
        cause = "already exists" if path.exists() else f"cannot be written ({error.strerror})"
        raise input_error(path, cause, "choose another folder") from None
    print(f"Wrote {path}. To try it, run these in two terminals:")
    print(f"  turnout simulate {path} --speed 60")
    print(f"  turnout run {path} --bench --data {folder / 'trial'}")


def check(site_file: SiteFile, as_json: Json = False) -> None:
    """Check a site file for mistakes and unsafe set-ups.

    Example: turnout check site.toml
    """
    from turnout.config.checks.advice import warnings
    from turnout.config.credentials import credential_problems
    from turnout.config.loader import read_site

    try:
        loaded = read_site(site_file)
    except InputError as error:
        if as_json:
            print_json({"valid": False, "errors": _as_json(error.problems), "warnings": []})
        raise
    site = loaded.site
    found = [
        *loaded.warnings,
        *warnings(site, site.local(time.time()).date()),
        *credential_problems(site),
    ]
    if as_json:
        print_json({"valid": True, "errors": [], "warnings": _as_json(found)})
        return
    for problem in found:
        print(f"warning: {problem}")
    tables = ("devices", "points", "plots", "gates", "pumps")
    counts = [(len(getattr(site, table)), table) for table in tables]
    has = ", ".join(f"{count} {table[:-1] if count == 1 else table}" for count, table in counts)
    print(f"Site {site.site.name} is valid. It has {has}.")


def run(
    site_file: SiteFile,
    data: Data = DEFAULT_DATA,
    shadow: Annotated[
        bool, typer.Option("--shadow", help="Decide and record as usual, but write to no device.")
    ] = False,
    bench: Bench = False,
) -> None:
    """Run the gateway.

    SIGHUP makes it read the site file again. Ctrl-C, Ctrl-Z or SIGTERM switches every output off
    and ends it.

    Example: turnout run site.toml --data /var/lib/turnout
    """
    import asyncio

    from turnout.gateway.launch import run_gateway
    from turnout.gateway.log import logging_to_stderr

    read = partial(site_to_use, site_file, bench=bench)
    with logging_to_stderr():
        is_safe = asyncio.run(run_gateway(read, data, shadow=shadow))
    if not is_safe:
        raise typer.Exit(1)


def site_to_use(site_file: Path, *, bench: bool) -> "Site":
    """Load a site for a command that talks to its devices, or with `bench` to simulated ones."""
    from turnout.config.credentials import credential_problems
    from turnout.config.loader import read_site
    from turnout.config.loopback import on_bench

    loaded = read_site(site_file)
    site = on_bench(loaded.site) if bench else loaded.site
    if problems := credential_problems(site):
        raise InputError(site_file, problems)
    for problem in loaded.warnings:
        logging.getLogger("turnout").warning("%s: %s", site_file, problem)
    return site


def checked_name(site: "Site", table: str, name: str) -> str:
    """Return the name if that table of the site has it. Otherwise raise InputError."""
    names = getattr(site, table)
    if name not in names:
        mend = suggest(name, names, f"the site has {', '.join(names) or 'none'}")
        raise input_error(table[:-1], f'there is no {table[:-1]} "{name}"', mend)
    return name


def _as_json(problems: list[Problem]) -> list[dict[str, str]]:
    return [{"key": p.key, "cause": p.cause, "mend": p.mend} for p in problems]
