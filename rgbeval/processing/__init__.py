"""From L1b files to products: their bands, looks, pieces, granules and days."""
