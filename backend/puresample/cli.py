"""The `puresample` command. Each subcommand is a module of `commands`."""

import argparse
import importlib
import pkgutil
from collections.abc import Sequence

from . import commands
from .errors import PureSampleError
from .progress import JsonReporter, Reporter, TextReporter
from .runtime.lifetime import end_with_parent, handle_termination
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
    reporter: Reporter = JsonReporter() if args.subprocess else TextReporter()
    handle_termination()
    if args.subprocess:
        end_with_parent()
    try:
        args.run(args, reporter)
    except PureSampleError as error:
        reporter.error(str(error))
        return 1
    except KeyboardInterrupt:
        reporter.error("Interrupted.")
        return 130
    return 0
