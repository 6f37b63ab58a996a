"""Conditional densities of exit directions.

A model has two halves: one trains in torch, and one renders in Dr.Jit. Its `Model` needs neither.
"""

from . import flow, meanflow, mixture
from .model import MODELS, Model, register

__all__ = ["MODELS", "Model", "register"]

# A .blend stores a model by its place in this order, so new ones go last.
register(mixture.MODEL)
register(flow.MODEL)
register(meanflow.MODEL)
