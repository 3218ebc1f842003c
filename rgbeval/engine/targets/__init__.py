"""Where values are wanted: the cells of a grid, or the footprints of a band."""

from rgbeval.engine.targets.base import Points, Response, Target

__all__ = ["Points", "Response", "Target"]
