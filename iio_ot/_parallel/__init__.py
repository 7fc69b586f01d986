"""Solving many pairs on whichever joblib backend is active: threads, processes or Dask."""
