"""The verbs, gathered into one command."""

from typing import Annotated

import typer

from fem_bond.cli import book, calibrate, cases, console, converge, export, price, report
from fem_bond.fem import kernel
from fem_bond.schema.version import VERSION

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for verb in (
    price.price,
    report.report,
    converge.converge,
    export.export,
    calibrate.calibrate,
    book.book,
    cases.cases,
):
    app.command()(console.exit_on_error()(verb))


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"fem-bond {VERSION} ({kernel.active().NAME} kernel)")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool,
        typer.Option(
            "--version",
            callback=_print_version,
            is_eager=True,
            help="Show the version and the kernel.",
        ),
    ] = False,
) -> None:
    """Price credit-risky bonds and credit derivatives by finite elements.

    Start with: fem-bond price step-down

    Exit status: 0 done; 2 bad input; 3 a result was printed, but the tolerance was not reached;
    4 the workers or the cluster failed.
    """
