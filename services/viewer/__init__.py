"""The files of the viewer, which a browser runs as they are."""
