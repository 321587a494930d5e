"""The napari plugin. napari.yaml, one folder up, declares it."""
