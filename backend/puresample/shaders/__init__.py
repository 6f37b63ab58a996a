"""Mitsuba plugins that scatter light as Cycles' shaders do, for scenes and tiles from Blender.

Mitsuba's `principled` has another diffuse term, no layering, and darkens with roughness, so a
tile baked with it would not look like its model in Cycles.

Which lobes a node has, how Principled layers them, and what its inputs mean follow Blender's
Cycles, against whose renders they are tested. The formulas are published ones:

- GGX and Beckmann facets that reflect and refract: Walter et al. 2007, with the height-correlated
  masking of Heitz 2014.
- The light of later bounces between facets: Turquin 2019, after Kulla and Conty 2017.
- Metal with an edge tint: Kutz, Hašan and Edmondson 2021.
- Rough diffuse: Fujii's form of Oren-Nayar, with the OpenPBR specification's term for more bounces.
- Sheen: Zeltner, Burley and Chiang, "Practical Multiple-Scattering Sheen Using Linearly Transformed
  Cosines", 2022.
- Bump: the surface gradient of Mikkelsen 2010.

`tables.py` integrates its albedos as they are first needed. Only the sheen table is stored.
"""

from functools import cache


def register() -> None:
    """Add the `cycles_*` plugins to the current variant."""
    import mitsuba as mi

    _register(mi.variant())


@cache
def _register(variant: str) -> None:
    import mitsuba as mi

    from ..sources.lookups import texture_class
    from .nodes import NODES
    from .placed import define_placed
    from .plugins import define_mix, define_node
    from .textures import TEXTURES

    node_class, mix_class, texture = define_node(), define_mix(), texture_class(variant)
    for name, node in NODES.items():
        mi.register_bsdf(f"cycles_{name}", lambda props, node=node: node_class(props, node))
    mi.register_bsdf("cycles_mix", lambda props: mix_class(props, scale=1))
    mi.register_bsdf("cycles_add", lambda props: mix_class(props, scale=2))
    mi.register_bsdf("cycles_placed", define_placed())
    for kind in TEXTURES:
        name = f"cycles_{kind.__name__}"
        mi.register_texture(name, lambda props, kind=kind: texture(props, kind(props)))
