"""The factorizations on a Dask array, a chunk of rows at a time."""
