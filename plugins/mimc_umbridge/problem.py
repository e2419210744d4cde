"""The sampler that asks a server for each solve."""

import json
import math
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from typing import Any
from urllib.parse import urlsplit

import attrs
import numpy as np

import mimc_core as mimc
from mimc_umbridge.inputs import Block, block_widths, read_block
from mimc_umbridge.protocol import Model, ServerError

# A request carries one sample, so larger batches gain nothing, and lose more when a run stops.
_BATCH = 64


@attrs.define(kw_only=True, slots=False)
class UMBridge(mimc.Sampler):
    """The mean of a served model's outputs, over random `inputs`.

    The index reaches the model in its config, under `index_key`: a number if `ndim` is 1, and
    else a list. Given a list of keys, each direction has its own.
    """

    url: str = attrs.field(eq=False)
    inputs: tuple[Mapping[str, Any], ...]
    model: str = "forward"
    ndim: int = 1
    index_key: str | tuple[str, ...] = "level"
    first_level: int = 0
    config: Mapping[str, Any] = attrs.field(factory=dict)
    outputs: tuple[int, ...] | None = None
    timeout: float = attrs.field(default=600.0, eq=False)

    def __attrs_post_init__(self) -> None:
        self._check_options()
        self._blocks: list[Block] = [
            read_block(table, f"inputs[{at}]") for at, table in enumerate(self.inputs)
        ]
        self._model = Model(self.url, self.model, self.timeout)
        self._sizes: dict[mimc.Index, list[int]] = {}
        if find_spec("requests") is None:
            raise mimc.ConfigError("umbridge needs an extra: pip install 'mimc[umbridge]'", "name")

    def sample(self, indices: Sequence[mimc.Index], noise: mimc.Noise) -> mimc.Floats:
        widths = zip(*map(self._widths, indices), strict=True)
        drawn = [block.draw(noise, each) for block, each in zip(self._blocks, widths, strict=True)]
        rows = []
        for index, blocks in zip(indices, zip(*drawn, strict=True), strict=True):
            config, cuts = self._config(index), np.cumsum(self._sizes[index])[:-1]
            for inputs in np.hstack(blocks):
                vectors = [vector.tolist() for vector in np.split(inputs, cuts)]
                rows.append(self._chosen(self._model.evaluate(vectors, config)))
        if len(counts := {len(row) for row in rows}) > 1:
            raise mimc.ConfigError(
                f"the model returned both {min(counts)} and {max(counts)} numbers. List the "
                "positions of those that mean the same at every index",
                "outputs",
            )
        values = np.array(rows).reshape(len(indices), noise.size, -1)
        return values[..., 0] if values.shape[2] == 1 else values

    def max_batch(self, index: mimc.Index) -> int:
        return _BATCH

    def _config(self, index: mimc.Index) -> dict[str, Any]:
        levels = [int(level) + self.first_level for level in index]
        if isinstance(self.index_key, str):
            return {**self.config, self.index_key: levels if self.ndim > 1 else levels[0]}
        return {**self.config, **dict(zip(self.index_key, levels, strict=True))}

    def _widths(self, index: mimc.Index) -> list[int]:
        if not self._sizes:
            try:
                self._model.check()
            except ServerError as error:
                raise mimc.ConfigError(str(error), "url") from None
        if index not in self._sizes:
            self._sizes[index] = self._model.input_sizes(self._config(index))
        if (widths := block_widths(self._blocks, self._sizes[index])) is None:
            stated = ", ".join(str(block.size or "the rest of a vector") for block in self._blocks)
            raise mimc.ConfigError(
                f"at index {index} the model takes vectors of sizes {self._sizes[index]}, "
                f"which blocks of sizes [{stated}] do not fill exactly",
                "inputs",
            )
        return widths

    def _chosen(self, values: list[float]) -> list[float]:
        if self.outputs is None:
            return values
        if max(self.outputs) >= len(values):
            what = f"positions from 0 to {len(values) - 1}, as the model returns {len(values)}"
            raise mimc.ConfigError.expected("outputs", f"{what} numbers", list(self.outputs))
        return [values[at] for at in self.outputs]

    def _check_options(self) -> None:
        expected = mimc.ConfigError.expected
        parts = urlsplit(self.url)
        if parts.scheme not in ("http", "https") or not parts.hostname:
            raise expected("url", 'the address of a server, as "http://HOST:PORT"', self.url)
        if not self.inputs:
            raise expected("inputs", 'tables such as {distribution = "normal"}', list(self.inputs))
        keys = [self.index_key] if isinstance(self.index_key, str) else list(self.index_key)
        if not isinstance(self.index_key, str) and not len(set(keys)) == len(keys) == self.ndim:
            what = f"one key, or a different one for each of the ndim = {self.ndim} directions"
            raise expected("index_key", what, keys)
        if taken := self.config.keys() & keys:
            raise mimc.ConfigError(f"cannot set {min(taken)!r}, which carries the index", "config")
        try:
            json.dumps(dict(self.config), allow_nan=False)
        except (TypeError, ValueError) as error:
            raise expected("config", f"values that JSON can hold ({error})", self.config) from None
        if self.outputs is not None and min(self.outputs, default=-1) < 0:
            raise expected("outputs", "positions, counted from 0", list(self.outputs))
        if not 0 < self.timeout < math.inf:
            raise expected("timeout", "a positive number of seconds", self.timeout)
