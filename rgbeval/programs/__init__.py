"""Processors that are programs: they read an L1b file and write a product."""
