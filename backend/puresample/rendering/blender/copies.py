"""Many copies of a mesh as one mesh. Mitsuba traces each instance anew, and none may emit."""

from __future__ import annotations

import mitsuba as mi
import numpy as np

from ...runtime.memory import aligned


def load_instance(props: mi.Properties) -> mi.Shape:
    """Load one of Mitsuba's instances, with the attribute `number` for `cycles_instanced`."""
    placed = {"type": "instance", "shape": props["shape"], "to_world": props["to_world"]}
    instance = mi.load_dict(placed)
    number = mi.load_dict({"type": "uniform", "value": float(props["number"])})
    instance.add_texture_attribute("number", number)
    return instance


def load_copies(props: mi.Properties) -> mi.Mesh:
    """The PLY `filename` at each of the n x 3 x 4 matrices in the .npy file `instances`."""
    resolve = mi.file_resolver().resolve
    matrices = np.load(str(resolve(props["instances"])))
    linear, translation = matrices[:, :, :3], matrices[:, :, 3]
    face_normals = props.get("face_normals", False)
    original = mi.load_dict(
        {"type": "ply", "filename": str(resolve(props["filename"])), "face_normals": face_normals}
    )
    count, vertex_count = len(matrices), original.vertex_count()
    source = mi.traverse(original)

    mesh = mi.Mesh(
        "copies",
        count * vertex_count,
        count * original.face_count(),
        props=props,
        has_vertex_normals=original.has_vertex_normals(),
        has_vertex_texcoords=original.has_vertex_texcoords(),
    )
    target = mi.traverse(mesh)
    positions = source["vertex_positions"].numpy().reshape(-1, 3)
    target["vertex_positions"] = aligned(positions @ linear.swapaxes(1, 2) + translation[:, None])

    first_vertices = np.arange(count, dtype=np.uint32)[:, None, None] * vertex_count
    faces = source["faces"].numpy().reshape(1, -1, 3) + first_vertices
    # A mirrored copy would be inside out.
    mirrored = np.linalg.det(linear) < 0
    faces[mirrored] = faces[mirrored][:, :, ::-1]
    target["faces"] = aligned(faces)

    if original.has_vertex_normals():
        normals = source["vertex_normals"].numpy().reshape(-1, 3) @ np.linalg.pinv(linear)
        lengths = np.linalg.norm(normals, axis=2, keepdims=True)
        target["vertex_normals"] = aligned(normals / np.maximum(lengths, 1e-30))
    if original.has_vertex_texcoords():
        target["vertex_texcoords"] = aligned(np.tile(source["vertex_texcoords"].numpy(), count))
    target.update()

    for name in filter(original.has_attribute, source.keys()):
        values = source[name].numpy()
        owners = vertex_count if name.startswith("vertex_") else original.face_count()
        mesh.add_attribute(name, len(values) // owners, np.tile(values, count))
    return mesh
