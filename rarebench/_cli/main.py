"""The ``rarebench`` command: find the subcommand, run it, and turn errors into one line."""

import os
import sys
import warnings
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Annotated, Any

import typer

from rarebench._base.errors import InputError, one_line, printable, unknown

# Each is the function of that name in the module of that name.
_COMMANDS = {
    "compare": "compare",
    "estimate": "estimate",
    "check": "check",
    "regress": "regress",
    "report": "report",
    "list": "listing",
}


def _commands(wanted: str | None) -> dict[str, Callable[..., Any]]:
    """The command ``wanted`` alone, or all of them. Plugins add theirs through entry points."""
    found = {
        name: getattr(import_module(f"rarebench._cli.{module}"), module)
        for name, module in _COMMANDS.items()
        if name == wanted or wanted not in _COMMANDS
    }
    if wanted not in _COMMANDS:
        from importlib.metadata import entry_points

        for point in entry_points(group="rarebench.commands"):
            try:
                found.setdefault(point.name, point.load())
            except Exception as error:
                _say("warning", f"the command {point.name} could not be loaded: {one_line(error)}")
    if wanted is not None and wanted not in found:
        raise unknown("command", wanted, found)
    return found


def _show_version(asked: bool) -> None:
    if asked:
        print("rarebench", import_module("rarebench").__version__)
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Compare estimators of rare-event probabilities, or get one with an honest interval."""


def build_app(wanted: str | None = None) -> typer.Typer:
    """The application, with one command or all."""
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    for name, function in _commands(wanted).items():
        app.command(name)(function)
    return app


def _say(level: str, message: str) -> None:
    print(f"{level}: {printable(message)}", file=sys.stderr)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    _say("warning", " ".join(str(message).split()))


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line. The status is 0 if done, 1 if something failed, 2 for bad input."""
    words = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    debug = "--debug" in words
    if words[0] == "--debug" and len(words) > 1:
        words = [words[1], "--debug", *words[2:]]
    try:
        with warnings.catch_warnings():
            if not debug:
                warnings.showwarning = _show_warning
            app = build_app(None if words[0].startswith("-") else words[0])
            status = app(words, prog_name="rarebench", standalone_mode=False)
        sys.stdout.flush()
        return status if isinstance(status, int) else 0
    except (KeyboardInterrupt, typer.Abort):
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as error:
        if hasattr(error, "format_message"):
            message = " ".join(error.format_message().split())
            _say("error", message + "; write one such as 500 or 1e4" * ("as a number" in message))
            return 2
        if debug:
            import_module("traceback").print_exc()
        bad_input = isinstance(error, InputError)
        hint = "" if bad_input or debug else " (--debug shows the traceback)"
        _say("error", one_line(error) + hint)
        return 2 if bad_input else 1
