"""Look-up tables of a costly function, with nodes where they are needed (Vicent et al. 2018)."""
