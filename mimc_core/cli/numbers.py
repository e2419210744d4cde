"""The progress bar's number format."""

from mimc_core.wording import with_error

__all__ = ["with_error"]
