"""Splitting a recording, summing its stretches on Dask workers, and merging the sums."""
