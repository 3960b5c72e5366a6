"""The `paretoscan` command. Its modules import heavy libraries only inside the commands that need them."""

import atexit
import gc
import os
import sys
from contextlib import suppress
from typing import Annotated

import typer

from paretoscan import __version__
from paretoscan.terms.errors import InputError
from paretoscan_service.cli.commands import LazyGroup

_OBJECTS_BETWEEN_COLLECTIONS = 500_000

app = typer.Typer(
    cls=LazyGroup,
    help="Find disease clusters of any shape, once or every night.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"paretoscan {__version__}")
        raise typer.Exit


@app.callback()
def _group(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Keeps each command under its own name."""


def main() -> None:
    _start_quickly()
    try:
        app()
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)


def script() -> None:
    """`main` as a process of its own. After a success, it spares the time of unloading the libraries."""
    succeeded = False

    @atexit.register  # Threads end first, and then all that is registered later.
    def leave() -> None:
        if succeeded:
            with suppress(OSError, ValueError, AttributeError):  # The usual exit deals with a broken stream.
                sys.stdout.flush()
                sys.stderr.flush()
                os._exit(0)

    try:
        main()
    except SystemExit as ended:
        succeeded = not ended.code
        raise


def _start_quickly() -> None:
    """Libraries make a million lasting objects as they load, which Python would search again and again for
    garbage, and once more at exit. NumPy would also start a pool of threads that no scan uses, and
    pydantic would look through every installed package for plugins.
    """
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
