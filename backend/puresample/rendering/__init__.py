"""From a material or a Mitsuba scene to an image."""
