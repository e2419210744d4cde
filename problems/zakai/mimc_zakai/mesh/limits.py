"""Limits on the size of a mesh, which keep a solve within memory."""

from mimc_core import ConfigError, Index

MAX_NODES = 2**20
MAX_STEPS = 2**23
MAX_DATES = 10_000

LEVEL_CAP = 64
"""Far past every limit. Sizes are worked out at no higher level, to avoid huge integers."""


def check_h0(h0: float, length: float) -> None:
    """Refuse an `h0` that gives too many or too few cells for a domain of `length`."""
    if not length / MAX_NODES <= h0 <= length / 4:
        what = f"{length / MAX_NODES:.3g} to {length / 4:g}, for 4 to {MAX_NODES:,} cells"
        raise ConfigError.expected("h0", f"{what} between x_min and x_max", h0)


def check_k0(k0: float, T: float) -> None:
    if k0 < T / MAX_STEPS:
        what = f"at least {T / MAX_STEPS:.3g}, for at most {MAX_STEPS:,} steps up to T = {T:g}"
        raise ConfigError.expected("k0", what, k0)


def check_count(index: Index, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise ConfigError(
            f"index {index} needs more than the limit of {limit:,} {what}. "
            "Ask for a looser tolerance or a lower index."
        )


def check_size(index: Index, nodes: int, steps: int) -> None:
    check_count(index, nodes, MAX_NODES, "nodes")
    check_count(index, steps, MAX_STEPS, "time steps")
