"""The CF product: one description, given as a netCDF file or as an xarray dataset."""
