"""How far a material is from its source's walks."""
