"""Objects exchange their baked materials for ones that Blender's exporters carry, and back.

The placement goes into the UVs, since no format has shear or a box projection, and a normal map
does not turn with a Mapping node.
"""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import bpy
import numpy as np
from bpy.types import Material, Mesh, Object
from bpy_extras.node_shader_utils import PrincipledBSDFWrapper

from puresample.errors import PureSampleError

from . import storage
from .exporting import NodeValues, kept_export
from .sizing import uv_factor
from .translate.fields import Coordinates, coordinates_of
from .translate.meshes import Patch, read_array, read_mesh

_BAKED = "puresample_converted_from"
"""This property of a converted material points to the baked one, which is thus saved with it."""
_EARLIER_UV = ".puresample_uv"
"""This hidden attribute holds the UVs from before the conversion, and a third value of 1."""

Change = tuple[int, Material, tuple[float, ...]]
"""A change has a slot, its next material, and the first two rows of the matrix from UV to tile."""


def convert(objects: Sequence[Object], warn: Callable[[str], None]) -> list[Object]:
    """Convert each slot that shows a baked material, and return the objects that have one."""
    made: dict[Material, Material] = {}
    plans = defaultdict(list)
    for obj in objects:
        for slot in obj.material_slots:
            baked, node = slot.material, storage.find_group_node(slot.material)
            if node and obj.type != "MESH":
                warn(f'"{obj.name}" has no UVs for maps. Use Object > Convert > Mesh first.')
            elif node and node.outputs[0].is_linked:
                made[baked] = made.get(baked) or _with_maps(baked, node, warn)
                to_tile = NodeValues.of(node).to_tile @ np.diag([*uv_factor(node, obj), 1])
                plans[obj].append((slot.slot_index, made[baked], tuple(to_tile[:2].flat)))
    for mesh, changes in _changed_meshes(plans):
        layer = _uv_map(mesh)
        data, uv = read_mesh(mesh), read_array(layer.uv, "vector", 2)
        earlier = np.pad(uv, ((0, 0), (0, 1)), constant_values=1)
        for slot, _, to_tile in changes:
            patch = Patch(data, np.flatnonzero(data.slots == slot), np.eye(4))
            # The triangles of a face share its corners, so they must share a side of the box too.
            faces = data.polygons[patch.selection]
            patch.face_normals = read_array(mesh.polygons, "normal", 3)[faces]
            given = coordinates_of(patch, Coordinates("UV or box")) + np.array([0, 0, 1])
            uv[patch.corners] = given @ np.reshape(to_tile, (2, 3)).T
        layer.uv.foreach_set("vector", uv.ravel())
        if _EARLIER_UV not in mesh.attributes:
            kept = mesh.attributes.new(_EARLIER_UV, "FLOAT_VECTOR", "CORNER")
            kept.data.foreach_set("vector", earlier.ravel())
    return list(plans)


def converted_slots(obj: Object) -> list[bpy.types.MaterialSlot]:
    return [slot for slot in obj.material_slots if slot.material and slot.material.get(_BAKED)]


def restore(objects: Sequence[Object]) -> None:
    """Give back the baked materials and the UVs, and delete the maps that nothing else wears."""
    slots = {obj: converted_slots(obj) for obj in objects if converted_slots(obj)}
    made = {slot.material for each in slots.values() for slot in each}
    plans = {obj: [(s.slot_index, s.material[_BAKED], ()) for s in slots[obj]] for obj in slots}
    for mesh, _ in _changed_meshes(plans):
        if _EARLIER_UV in getattr(mesh, "attributes", ()):
            earlier = read_array(mesh.attributes[_EARLIER_UV].data, "vector", 3)
            uv = np.where(earlier[:, 2:], earlier[:, :2], read_array(_uv_map(mesh).uv, "vector", 2))
            _uv_map(mesh).uv.foreach_set("vector", uv.ravel())
            mesh.attributes.remove(mesh.attributes[_EARLIER_UV])
            if not uv.any():
                mesh.uv_layers.remove(_uv_map(mesh))
    unused = [material for material in made if not material.users]
    images = {getattr(node, "image", None) for each in unused for node in each.node_tree.nodes}
    bpy.data.batch_remove(unused)
    bpy.data.batch_remove([image for image in images if image and not image.users])


def _with_maps(baked: Material, node: bpy.types.Node, warn: Callable[[str], None]) -> Material:
    values = NodeValues.of(node)
    is_alone = any(link.to_node.type == "OUTPUT_MATERIAL" for link in node.outputs[0].links)
    if left_out := values.varying + ["the shaders that it is mixed with"] * (not is_alone):
        warn(f'"{baked.name}" is converted with plain values. Left out: {", ".join(left_out)}.')
    folder, _ = kept_export(storage.material_data(baked), values.arguments(), "")
    facts = json.loads((folder / "maps.json").read_bytes())
    material = bpy.data.materials.new(f"{baked.name} Maps")
    material[_BAKED], material.diffuse_color = baked, baked.diffuse_color
    shader = PrincipledBSDFWrapper(material, is_readonly=False)
    tree, inputs, means = material.node_tree, shader.node_principled_bsdf.inputs, facts["means"]

    def image(name: str) -> bpy.types.Image:
        loaded = bpy.data.images.load(str(folder / f"{name}.png"))
        loaded.pack()
        # Exporters name their files after these paths, so no two materials may share them.
        loaded.name = f"{bpy.path.clean_name(baked.name)[:40]}_{folder.name[-6:]}_{name}"
        loaded.filepath_raw = loaded.packed_files[0].filepath = f"//textures/{loaded.name}.png"
        return loaded

    shader.base_color_texture.image = image("base_color")
    shader.metallic_texture.image = image("metallic")
    shader.roughness_texture.image = image("roughness")
    shader.normalmap_texture.image = image("normal")
    # In Cycles the usual highlight has 4 % of the light, which is more than all of a dark cloth's.
    shader.specular = 0.5 * min(1, *np.divide(facts["albedo"], np.add(means["base_color"], 0.04)))
    if means["opacity"][0] < 0.999:
        shader.alpha_texture.image = image("opacity")
        tree.links.new(shader.alpha_texture.node_image.outputs["Color"], inputs["Alpha"])
    if any(means["sheen"]):
        inputs["Sheen Weight"].default_value = 1
        inputs["Sheen Tint"].default_value = (*means["sheen"], 1)
    cosine, sine, inputs["Anisotropic"].default_value = means["anisotropy"]
    inputs["Anisotropic Rotation"].default_value = math.atan2(sine, cosine) / math.tau % 1
    tangent = tree.nodes.new("ShaderNodeTangent")
    tangent.direction_type = "UV_MAP"
    tree.links.new(tangent.outputs[0], inputs["Tangent"])
    return material


def _changed_meshes(plans: Mapping[Object, Sequence[Change]]) -> Iterator[tuple[Mesh, tuple]]:
    """Change the slots, and yield each mesh, which only objects that change alike still share."""
    alike = defaultdict(list)
    for obj, changes in plans.items():
        alike[obj.data, tuple(changes)].append(obj)
    for (mesh, changes), objects in alike.items():
        if mesh.library or mesh.users - mesh.use_fake_user > len(objects):
            mesh = mesh.copy()
        for obj in objects:
            obj.data = mesh
            for slot, material, _ in changes:
                obj.material_slots[slot].material = material
        yield mesh, changes
        mesh.update_tag()


def _uv_map(mesh: Mesh) -> bpy.types.MeshUVLoopLayer:
    """Give the UV map that renders. A mesh without one gets zeros, which mean the same."""
    layers = mesh.uv_layers or [mesh.uv_layers.new(do_init=False)]
    return max(layers, key=lambda layer: layer.active_render)


def before_gltf_export(settings: dict) -> None:
    """Convert what Blender's glTF exporter may write, and note the way back in its settings."""
    objects = bpy.context.selected_objects if settings["gltf_selected"] else bpy.data.objects
    meshes = {obj: obj.data for obj in objects if not converted_slots(obj)}
    warn = partial(settings["log"].warning, popup=True)
    try:
        if settings["gltf_materials"] == "EXPORT":
            settings[_BAKED] = {obj: meshes[obj] for obj in convert(list(meshes), warn)}
    except PureSampleError as error:
        warn(f"Baked materials are exported without their look. {error}")


def after_gltf_export(settings: dict) -> None:
    meshes = settings.get(_BAKED, {})
    restore(list(meshes))
    copies = {obj.data for obj in meshes} - set(meshes.values())
    for obj, mesh in meshes.items():
        obj.data = mesh
    bpy.data.batch_remove(copies)
