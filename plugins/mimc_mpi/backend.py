"""The backend. MPI is imported, and so started, only for a run that uses it."""

import os
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from importlib.util import find_spec

import attrs

import mimc_core as mimc

# The rank and the size, as MPICH and its kin, Open MPI, and Slurm's srun give them.
_LAUNCHERS = (
    ("PMI_RANK", "PMI_SIZE"),
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)


@attrs.frozen
class Mpi(mimc.Backend):
    """Under `mpiexec`, rank 0 drives the run. The others solve until it exits, and exit too."""

    replaces_workers = ends_calls = True

    def __attrs_post_init__(self) -> None:
        if find_spec("mpi4py") is None:
            raise mimc.ConfigError("mpi needs an extra: pip install 'mimc[mpi]'", "name")

    @classmethod
    def hint(cls) -> str:
        for rank, size in _LAUNCHERS:
            if os.environ.get(rank) == "0" and (count := os.environ.get(size, "1")) != "1":
                return (
                    f"this is one of {count} processes that were launched together, and each makes "
                    'the whole run. For them to share one run, set backend = "mpi"'
                )
        return ""

    def enlist(self) -> None:
        try:
            from mimc_mpi.world import join
        except (ImportError, RuntimeError) as error:
            advice = "Load your system's MPI, or else: pip install mpich"
            reason = str(error).partition("\n")[0]
            raise mimc.ConfigError(
                f"mpi4py cannot start ({reason}). {advice}", "backend"
            ) from error
        join()

    @contextmanager
    def open(self) -> Iterator[tuple[Executor, int]]:
        self.enlist()
        from mimc_mpi.world import join

        with join().executor() as executor:
            yield executor, join().workers
