"""Past days as chains of tasks, one chain for each share of the symbols, on cores or Dask."""
