"""Pieces of work: what identifies them, where they run, and how their results are kept."""
