"""Reading recipes, and the files that they name, into sources. Set a Mitsuba variant first."""

from .loading import load_source, source_from_dict

__all__ = ["load_source", "source_from_dict"]
