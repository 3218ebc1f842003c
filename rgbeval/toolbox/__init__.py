"""Configurations and products of ESA's CIMR RGB toolbox, as a translation onto the one engine."""
