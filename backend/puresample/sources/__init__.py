"""Things that can be walked."""
