"""One table of points, counted or estimated, with intervals and fits. Nothing here draws."""
