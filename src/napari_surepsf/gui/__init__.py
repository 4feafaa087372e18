"""Private. Widget, plots, layers and samples: the only place that imports napari or Qt."""
