"""The compiled solver for problems on a line. Its modules bring in numba, so import them late."""
