"""The number formats that commands use."""

from mimc_core.wording import rounded, short_count, with_error

__all__ = ["rounded", "short_count", "with_error"]
