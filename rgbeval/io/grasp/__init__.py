"""TICRA GRASP grid files, converted to tabulated patterns."""
