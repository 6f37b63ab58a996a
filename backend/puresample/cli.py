"""The `puresample` command. Each subcommand is a module of `commands`."""

import argparse
import atexit
import faulthandler
import gc
import importlib
import pkgutil
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from . import commands
from .errors import MissingExtraError, PureSampleWarning
from .progress import JsonReporter, Reporter, TextReporter, reserve_standard_output
from .runtime.failures import describe_failure
from .runtime.file_names import use_utf8_file_names
from .runtime.lifetime import end_with_parent, ending_on_signals
from .version import __version__


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="puresample", description="Bake microgeometry into a neural material, and render it."
    )
    parser.add_argument("--version", action="version", version=__version__)
    subparsers = parser.add_subparsers(dest="command", required=True)
    for _, name, _ in pkgutil.iter_modules(commands.__path__):
        command = importlib.import_module(f".commands.{name}", __package__)
        subparser = subparsers.add_parser(name, help=command.__doc__, description=command.__doc__)
        command.add_arguments(subparser)
        # For the add-on: JSON lines on standard output, and an end when standard input closes.
        subparser.add_argument("--subprocess", action="store_true", help=argparse.SUPPRESS)
        subparser.set_defaults(run=command.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    words, addon_version = _split_addon_version(sys.argv[1:] if argv is None else argv)
    if addon_version not in (None, __version__):
        # Before parsing, since another release may have other commands and options.
        message = f"The backend is release {__version__}, and the add-on is {addon_version}."
        JsonReporter(sys.stdout).error(message, other_release=__version__)
        return 1
    # Python's last look for garbage among torch's objects would take half a second.
    atexit.register(gc.freeze)
    use_utf8_file_names()
    args = build_parser().parse_args(words)
    reporter: Reporter = TextReporter()
    if args.subprocess:
        reporter = JsonReporter(reserve_standard_output())
        faulthandler.enable()
        end_with_parent()
    with ending_on_signals(lambda: reporter.error("Interrupted.")), _reporting_warnings(reporter):
        try:
            args.run(args, reporter)
        except Exception as error:
            missing = {"extra": error.extra} if isinstance(error, MissingExtraError) else {}
            reporter.error(describe_failure(error), **missing)
            return 1
    return 0


def _split_addon_version(argv: Sequence[str]) -> tuple[list[str], str | None]:
    """Take the version out of `COMMAND --subprocess=VERSION ...`, which the add-on runs."""
    if len(argv) > 1 and argv[1].startswith("--subprocess="):
        flag, _, version = argv[1].partition("=")
        return [argv[0], flag, *argv[2:]], version
    return list(argv), None


@contextmanager
def _reporting_warnings(reporter: Reporter) -> Iterator[None]:
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, PureSampleWarning):
            reporter.warning(str(message))
        else:
            show_other(message, category, *place, **more)

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield
