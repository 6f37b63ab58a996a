"""A baked material in the formats of other programs, with the values that its node gives it."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import bpy
import numpy as np

from puresample.export import choose_format
from puresample.material.parameters import Parameter
from puresample.material.primaries import REC709, Primaries, converted

from . import baking, storage
from .baking.options import effort
from .jobs import Job, Steps
from .launcher import BackendProcess, run_backend
from .nodes import parameter_inputs
from .nodes.placement import placement_matrix
from .nodes.primaries import working_primaries
from .nodes.sockets import INPUTS, OF_THE_MESH
from .translate.assets import store
from .translate.graph import Input

PLACEMENT = ("Scale", "Rotation", "Offset")

_summaries: dict[Path, str] = {}
"""This holds what the backend said of each export in this Blender's temporary folder."""


@dataclass(frozen=True)
class NodeValues:
    """The sockets of a PureSample node, as constants."""

    parameters: dict[Parameter, list[float]]
    """Each has three numbers, which are alike unless it is a colour."""
    tint: list[float]
    to_tile: np.ndarray
    """From the mesh's UV, 3 × 3."""
    varying: list[str]
    """The names of the sockets that no constant stands for."""
    primaries: Primaries
    """These are the material's own. The values are in the working space."""

    @staticmethod
    def of(node: bpy.types.Node, groups: tuple[bpy.types.Node, ...] = ()) -> "NodeValues":
        varying = []

        def constant(socket: bpy.types.NodeSocket) -> np.ndarray:
            passed, source = Input(socket, groups).route()
            holder = passed[-1].socket
            if source and source.node.type in ("RGB", "VALUE"):
                holder = source.socket
            elif source:
                varying.append(socket.name)
                holder = socket
            return np.resize(getattr(holder, "default_value", 0), 3).astype(float)

        # A group from before a socket existed lacks it.
        values = {
            name: constant(node.inputs[name])
            if name in node.inputs
            else np.resize(socket.default, 3)
            for name, socket in INPUTS.items()
        }
        varying += [name for name in OF_THE_MESH if values[name].any() and name not in varying]
        header = storage.stored_header(node.node_tree.original)
        sockets = parameter_inputs(node, header.parameters)
        given = {p: p.limited(constant(socket)).tolist() for p, socket in sockets.items()}
        if values["Tint"].max() > 1 and "Tint" not in varying:
            varying.append("Tint above 1")
        scale, rotation, offset = (values[name] for name in PLACEMENT)
        to_tile = placement_matrix(scale, rotation[0], offset)
        tint = values["Tint"].clip(0, 1).tolist()
        return NodeValues(
            parameters=given,
            tint=tint,
            to_tile=to_tile,
            varying=varying,
            primaries=header.primaries,
        )

    def dyes(self) -> dict[str, list[float]]:
        """Give each dye's colour in the material's own primaries."""
        given = self.parameters.items()
        return {p.name: _in_primaries(value, self.primaries) for p, value in given if p.is_colour}

    def arguments(self) -> list[str]:
        """For `puresample export`."""
        given = self.parameters.items()
        dyes = [f"--dye={name}={listed(colour)}" for name, colour in self.dyes().items()]
        sliders = [f"--slider={p.name}={v[0]:.6g}" for p, v in given if p.kind == "slider"]
        return [*dyes, *sliders, f"--tint={listed(_in_primaries(self.tint, REC709))}", *effort()]


def _in_primaries(colour: list[float], wanted: Primaries) -> list[float]:
    return list(converted(colour, working_primaries(), wanted).clip(0, 1).tolist())


def listed(numbers: list[float]) -> str:
    return ",".join(f"{number:.6g}" for number in numbers)


def kept_export(data: bytes, options: list[str], suffix: str) -> tuple[Path, str]:
    """Wait for the backend's export, once for each look, and give its path and its summary."""
    name = hashlib.sha256(data + repr(options).encode()).hexdigest()[:20] + suffix
    kept = Path(bpy.app.tempdir, name)
    if not (kept in _summaries and kept.exists()):
        source = kept.with_name(store(kept.parent, ".puresample", data))
        reply = run_backend(["export", str(source), f"--output={kept}", *options])
        _summaries[kept] = reply["summary"]
    return kept, _summaries[kept]


def export_for_renderer(material: bpy.types.Material, output: str, spectral: bool = False) -> Job:
    """Queue the export of the tile itself, in its node's colours. `output` chooses the format."""
    data = storage.material_data(material)
    values = NodeValues.of(storage.find_group_node(material))
    choose_format(output, spectral)

    def work(job: Job) -> Steps:
        options = [*values.arguments(), *["--spectral"] * spectral]
        yield BackendProcess(["export", job.material_file(data), f"--output={output}", *options])
        job.message = job.reply["message"]

    job = Job(f"Export of {material.name}", work)
    if colours := [name for name in values.varying if name not in (*PLACEMENT, *OF_THE_MESH)]:
        job.warn(
            f"An export takes one plain value for each socket. Left out: {', '.join(colours)}."
        )
    return baking.queue.add(job)
