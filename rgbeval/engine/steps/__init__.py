"""Filters and the filling of gaps, before or after any algorithm (Serio 1989)."""
