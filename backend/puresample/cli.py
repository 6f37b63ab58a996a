"""The `puresample` command. Each subcommand is a module of `commands`."""

import argparse
import faulthandler
import importlib
import pkgutil
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from . import commands
from .errors import PureSampleWarning
from .progress import JsonReporter, Reporter, TextReporter, reserve_standard_output
from .runtime.failures import describe_failure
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
    args = build_parser().parse_args(argv)
    reporter: Reporter = TextReporter()
    if args.subprocess:
        reporter = JsonReporter(reserve_standard_output())
        faulthandler.enable()
        end_with_parent()
    with ending_on_signals(lambda: reporter.error("Interrupted.")), _reporting_warnings(reporter):
        try:
            args.run(args, reporter)
        except Exception as error:
            reporter.error(describe_failure(error))
            return 1
    return 0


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
