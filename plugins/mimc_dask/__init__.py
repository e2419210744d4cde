"""Runs batches on a Dask cluster."""

from mimc_dask.backend import Dask

__all__ = ["Dask"]
