"""Closed forms and published results, recomputed with the product's own code."""
