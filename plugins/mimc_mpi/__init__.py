"""Runs batches on the ranks of an MPI job."""

from mimc_mpi.backend import Mpi

__all__ = ["Mpi"]
