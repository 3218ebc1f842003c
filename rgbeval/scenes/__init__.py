"""Truth fields."""
