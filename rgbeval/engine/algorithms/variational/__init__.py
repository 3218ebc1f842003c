"""Algorithms that find the most probable image under a prior."""
