"""Local and Dask pools, and what each of their workers does."""
