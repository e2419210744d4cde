"""Named random numbers, for use in formulas."""

from collections.abc import Collection, Mapping
from typing import Any

from mimc_core import ConfigError, Floats, Noise
from mimc_kit.distributions import read_block
from mimc_kit.formulas import checked_parameters


class Inputs:
    """From a table of distributions by name, each written as for an outside solver."""

    def __init__(self, table: Any, taken: Collection[str]) -> None:
        if not isinstance(table, Mapping):
            what = 'a table of distributions by name, such as {Y = {distribution = "normal"}}'
            raise ConfigError.expected("inputs", what, table)
        self._blocks = {}
        for name, given in table.items():
            key = f"inputs.{name}"
            try:
                checked_parameters({name: 0}, taken)
            except ConfigError as error:
                raise ConfigError(error.message, key) from None
            block = read_block({"distribution": given} if isinstance(given, str) else given, key)
            if block.size not in (None, 1) or block.distribution == "brownian":
                raise ConfigError("an input is one number. Give each a name of its own", key)
            self._blocks[str(name)] = block

    @property
    def names(self) -> list[str]:
        return list(self._blocks)

    def draw(self, noise: Noise) -> dict[str, Floats]:
        """One number of each for each sample. A table has no order, so they go by name."""
        return {name: self._blocks[name].draw(noise, [1])[0][:, 0] for name in sorted(self._blocks)}
