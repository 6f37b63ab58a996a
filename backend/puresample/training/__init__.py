"""From a source's walks to a material."""
