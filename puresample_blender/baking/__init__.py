"""The queue of bakes, and of other work on baked materials."""

import bpy

from .options import BakeOptions
from .ownership import note_owners
from .tasks import (
    bake_recipe,
    bake_tile,
    finished_bakes,
    fit_closures,
    make_preview,
    queue,
    top_tiles,
    write_report,
)
from .tiles import REAL_SIZE, PureSampleTile

__all__ = [
    "BakeOptions",
    "bake_recipe",
    "bake_tile",
    "fit_closures",
    "make_preview",
    "queue",
    "top_tiles",
    "write_report",
]


@bpy.app.handlers.persistent
def _leave_file(*_: object) -> None:
    queue.close()
    finished_bakes.clear()


def register() -> None:
    bpy.types.Object.puresample_baked = bpy.props.PointerProperty(
        type=bpy.types.Material, name="Baked Material", description="What this tile was baked into"
    )
    bpy.types.Material.puresample_size = bpy.props.FloatProperty(**REAL_SIZE)
    bpy.utils.register_class(PureSampleTile)
    bpy.types.Object.puresample = bpy.props.PointerProperty(type=PureSampleTile)
    bpy.app.handlers.load_pre.append(_leave_file)
    bpy.app.handlers.load_post.append(note_owners)
    bpy.app.handlers.save_pre.append(note_owners)


def unregister() -> None:
    _leave_file()
    bpy.app.handlers.load_pre.remove(_leave_file)
    bpy.app.handlers.load_post.remove(note_owners)
    bpy.app.handlers.save_pre.remove(note_owners)
    del bpy.types.Object.puresample, bpy.types.Object.puresample_baked
    del bpy.types.Material.puresample_size
    bpy.utils.unregister_class(PureSampleTile)
