"""Command-line options that several commands share."""

import argparse
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from .runtime.devices import DEVICES

MAX_SPP = 2**20


def whole_number(least: int, most: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isdecimal() and least <= int(text) <= most):
            raise argparse.ArgumentTypeError(f"give a whole number from {least} to {most}")
        return int(text)

    return parse


def numbers(count: int) -> Callable[[str], list[float]]:
    def parse(text: str) -> list[float]:
        with suppress(ValueError):
            values = [float(word) for word in text.split(",")]
            if len(values) == count:
                return values
        raise argparse.ArgumentTypeError(f"give {count} numbers with commas between, not {text!r}")

    return parse


def named(count: int, form: str) -> Callable[[str], tuple[str, list[float]]]:
    """Make the parser of a name with so many numbers. `form` shows a user how to write them."""

    def parse(text: str) -> tuple[str, list[float]]:
        name, _, values = text.rpartition("=")
        if not name:
            raise argparse.ArgumentTypeError(f"give {form}, not {text!r}")
        return name, numbers(count)(values)

    return parse


def add_image_options(parser: argparse.ArgumentParser, spp_default: str) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="IMAGE",
        help="PNG or JPEG (sRGB); EXR, HDR, PFM or NPY (linear)",
    )
    parser.add_argument(
        "--spp", type=whole_number(1, MAX_SPP), help=f"samples a pixel (default: {spp_default})"
    )
    parser.add_argument("--device", choices=DEVICES, default="auto")
