"""The one reader of CF grids, for truths, fields of state, guides and prior fields."""
