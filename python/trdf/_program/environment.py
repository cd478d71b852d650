"""The environment of a program that a rank of an MPI job starts."""

import os
import re

_RANKS = ("PMI_RANK", "PMI_FD", "PMI_PORT", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")
# What the launchers of MPICH, Intel MPI and Open MPI tell a rank of its job. The user's own
# settings, such as the choice of a network, have other names.
_OF_THE_JOB = re.compile(
    r"PMI_|PMIX_(?!MCA_)|MPI_LOCAL|HYDI_|I_MPI_(?:INFO_|PIN_INFO|PIN_MAP)"
    r"|OMPI_(?:COMM_WORLD_|UNIVERSE_SIZE|APP_CTX_|NUM_APP_CTX|FIRST_RANKS|FILE_LOCATION|WORLD_)"
    r"|OMPI_(?:ARGV|COMMAND|MCA_(?:ess|orte_|pmix|initial_wdir|num_procs))|PRTE_LAUNCHED"
)


def own_environment() -> dict[str, str]:
    """A program that is linked with MPI would otherwise take itself for this very rank."""
    is_a_rank = any(name in os.environ for name in _RANKS)
    return {
        name: value
        for name, value in os.environ.items()
        if not (is_a_rank and _OF_THE_JOB.match(name))
    }
