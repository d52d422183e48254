"""Runs points: plans the work and hands it to local or Dask workers."""
