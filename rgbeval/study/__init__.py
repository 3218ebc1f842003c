"""The way from a scenario to its scores: observe, regrid, score."""
