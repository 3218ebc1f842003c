"""From a scenario to its scores."""
