"""The `pysvycat` command."""

from __future__ import annotations

import importlib
import io
import pkgutil
import sys
import traceback
from typing import Annotated

import typer

import rbridge
from pysvycat import SurveyError, __version__
from validation import commands
from validation._evidence._bag import exiting_on_termination
from validation.commands._terminal import say

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for _module in pkgutil.iter_modules(commands.__path__):  # the command `name` is the function `name` in `_name.py`
    if _command := getattr(importlib.import_module(f"{commands.__name__}.{_module.name}"), _module.name[1:], None):
        app.command()(_command)


def _show_version(asked: bool) -> None:
    if asked:
        say(f"pysvycat {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Analyse complex surveys in Python, and show that R's survey package agrees.

    Exit status: 0 all agree, or differ for a confirmed reason; 1 a disagreement or altered evidence; 2 bad input;
    3 something could not be checked.
    """


def main(arguments: list[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with exiting_on_termination():
            app(arguments, prog_name="pysvycat")
    except SystemExit as ending:
        return int(ending.code or 0)
    except (SurveyError, OSError, rbridge.BridgeError) as error:
        say(f"Error: {error}", error=True)
        return 3 if isinstance(error, rbridge.BridgeError) else 2
    except Exception:  # Python's own status for this, 1, would pass for a disagreement
        say(f"{traceback.format_exc()}This is a fault in pysvycat, not in your input. Please report it.", error=True)
        return 3
    return 0
