"""fem-bond cases"""

import json
from typing import Annotated

import typer

from fem_bond.cli import console, options
from fem_bond.files import library
from fem_bond.results.renderers import aligned
from fem_bond.schema.errors import CaseError, suggestion


def cases(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The one to print.")] = None,
    as_json: options.Json = False,
) -> None:
    """List what is bundled, or print one file to start from.

    \b
    For example:
      fem-bond cases step-down > my-bond.toml
    """
    groups = {kind: library.entries(kind) for kind in library.KINDS}
    groups["data"] = library.entries("cases", pattern="*.csv")
    listed = [(kind, entry) for kind, entries in groups.items() for entry in entries]
    with console.command():
        if name is not None:
            if not (entry := library.bundled(name, *library.KINDS, pattern="*.*")):
                raise CaseError(
                    f"is not bundled; {suggestion(name, [entry.name for _, entry in listed])}",
                    file=name,
                )
            text = entry.path.read_text(encoding="utf-8")
            typer.echo(
                json.dumps({"name": entry.name, "text": text}) + "\n" if as_json else text, nl=False
            )
        elif as_json:
            for kind, entry in listed:
                typer.echo(
                    json.dumps({"name": entry.name, "kind": kind, "description": entry.description})
                )
        else:
            for kind, entries in groups.items():
                rows = aligned([(entry.name, entry.description) for entry in entries], left=(0, 1))
                typer.echo("\n".join([typer.style(kind.capitalize(), bold=True), *rows, ""]))
            typer.echo("To start from one: fem-bond cases ubs > my-bond.toml")
