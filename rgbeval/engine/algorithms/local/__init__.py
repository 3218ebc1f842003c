"""Algorithms that weigh the nearest samples by their distance alone."""
