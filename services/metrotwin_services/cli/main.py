"""The list of commands, and the exit status: 0 done, 1 violations found, 2 bad input."""

import sys

import typer

from metrotwin.model.errors import InputError
from metrotwin_services.cli.check import check
from metrotwin_services.cli.output import stderr
from metrotwin_services.cli.simulate import simulate

app = typer.Typer(
    help="A live digital twin of a metro line that cuts its electricity bill.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(simulate)
app.command()(check)


def main() -> None:
    try:
        app()
    except InputError as error:
        stderr.print(f"error: {error}")
        sys.exit(2)
