"""The ellipsoid, local planes, named grids and the land mask."""
