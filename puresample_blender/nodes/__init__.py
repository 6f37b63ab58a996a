"""The node group that shows a baked material in Cycles and EEVEE, made of stock nodes alone."""

from .group import build_group
from .sockets import dye_inputs, parameter_inputs

__all__ = ["build_group", "dye_inputs", "parameter_inputs"]
