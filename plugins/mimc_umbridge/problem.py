"""The sampler that asks a server for each solve."""

import json
import math
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import attrs
import numpy as np

import mimc_core as mimc
from mimc_kit.distributions import Block, read_block
from mimc_umbridge.inputs import block_widths
from mimc_umbridge.levels import Levels, read_levels
from mimc_umbridge.outputs import Place, check_outputs, chosen_places
from mimc_umbridge.protocol import Model, ServerError

# A request carries one sample, so larger batches gain nothing, and lose more when a run stops.
_BATCH = 64


class _Layout(NamedTuple):
    """What the model takes and gives at one index."""

    config: dict[str, Any]
    input_sizes: list[int]
    widths: list[int]
    """How many inputs each block gives."""
    output_sizes: list[int]
    places: list[Place]


@attrs.define(kw_only=True, slots=False)
class UMBridge(mimc.Sampler):
    """The mean of a served model's outputs, over random `inputs`.

    The index reaches the model in its config, under `index_key`: a number if `ndim` is 1, and
    else a list. Given a list of keys, each direction has its own. Or else `levels` lists the
    config of each level, coarsest first, and `last_is_exact` says that the last is the truth.
    """

    url: str = attrs.field(eq=False)
    inputs: tuple[Any, ...]
    model: str = "forward"
    ndim: int = 1
    index_key: str | tuple[str, ...] = "level"
    first_level: int = 0
    levels: tuple[Any, ...] | None = None
    last_is_exact: bool | tuple[bool, ...] = False
    config: Mapping[str, Any] = attrs.field(factory=dict)
    outputs: tuple[int | Mapping[str, Any], ...] | None = None
    timeout: float = attrs.field(default=600.0, eq=False)

    def __attrs_post_init__(self) -> None:
        self._levels = self._read_levels()
        self._check_options()
        self._blocks: list[Block] = [
            read_block(table, f"inputs[{at}]") for at, table in enumerate(self.inputs)
        ]
        self._model = Model(self.url, self.model, self.timeout)
        self._layouts: dict[mimc.Index, _Layout] = {}
        if find_spec("requests") is None:
            raise mimc.ConfigError("umbridge needs an extra: pip install 'mimc[umbridge]'", "name")

    def sample(self, indices: Sequence[mimc.Index], noise: mimc.Noise) -> mimc.Floats:
        layouts = [self._layout(index) for index in indices]
        widths = zip(*(layout.widths for layout in layouts), strict=True)
        drawn = [block.draw(noise, each) for block, each in zip(self._blocks, widths, strict=True)]
        rows = []
        for layout, blocks in zip(layouts, zip(*drawn, strict=True), strict=True):
            cuts = np.cumsum(layout.input_sizes)[:-1]
            for inputs in np.hstack(blocks):
                vectors = [vector.tolist() for vector in np.split(inputs, cuts)]
                output = self._model.evaluate(vectors, layout.config, layout.output_sizes)
                rows.append([output[vector][position] for vector, position in layout.places])
        values = np.array(rows).reshape(len(indices), noise.size, -1)
        return values[..., 0] if values.shape[2] == 1 else values

    def max_batch(self, index: mimc.Index) -> int:
        return _BATCH

    def last_levels(self) -> Sequence[int | None] | None:
        return self._levels.last_levels() if self._levels else None

    def check_index(self, index: mimc.Index) -> None:
        if self._levels:
            self._levels.check_index(index)

    def _config(self, index: mimc.Index) -> dict[str, Any]:
        if self._levels:
            return {**self.config, **self._levels.config(index)}
        levels = [int(level) + self.first_level for level in index]
        if isinstance(self.index_key, str):
            return {**self.config, self.index_key: levels if self.ndim > 1 else levels[0]}
        return {**self.config, **dict(zip(self.index_key, levels, strict=True))}

    def _layout(self, index: mimc.Index) -> _Layout:
        if index in self._layouts:
            return self._layouts[index]
        if any(index):
            coarsest = self._layout((0,) * self.ndim)
        else:
            coarsest = None
            try:
                self._model.check()
            except ServerError as error:
                raise mimc.ConfigError(str(error), "url") from None
        config = self._config(index)
        inputs, outputs = self._model.input_sizes(config), self._model.output_sizes(config)
        widths, places = self._widths(index, inputs), chosen_places(self.outputs, outputs)
        if coarsest and places != coarsest.places:
            raise mimc.ConfigError(
                f"the model's output vectors have sizes {coarsest.output_sizes} at the coarsest "
                f"index and {outputs} at index {index}, so the numbers to average are not the same "
                "ones. Choose them by vector, as in outputs = [{vector = 1, position = 0}]",
                "outputs",
            )
        return self._layouts.setdefault(index, _Layout(config, inputs, widths, outputs, places))

    def _widths(self, index: mimc.Index, sizes: list[int]) -> list[int]:
        if (widths := block_widths(self._blocks, sizes)) is None:
            stated = ", ".join(str(block.size or "the rest of a vector") for block in self._blocks)
            raise mimc.ConfigError(
                f"at index {index} the model takes vectors of sizes {sizes}, "
                f"which blocks of sizes [{stated}] do not fill exactly",
                "inputs",
            )
        return widths

    def _read_levels(self) -> Levels | None:
        if self.levels is None:
            if self.last_is_exact is not False:
                raise mimc.ConfigError("needs `levels`, the list that has a last", "last_is_exact")
            return None
        if (self.index_key, self.first_level) != ("level", 0):
            raise mimc.ConfigError("replaces index_key and first_level; leave those out", "levels")
        levels = read_levels(self.levels, self.last_is_exact)
        if self.ndim not in (1, ndim := len(levels.configs)):
            raise mimc.ConfigError.expected("ndim", f"{ndim}, the directions in levels", self.ndim)
        self.ndim = ndim
        return levels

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
        index_keys = set().union(*self._levels.keys()) if self._levels else set(keys)
        if taken := self.config.keys() & index_keys:
            raise mimc.ConfigError(f"cannot set {min(taken)!r}, which carries the index", "config")
        for key, value in ("config", dict(self.config)), ("levels", self.levels):
            try:
                json.dumps(value, allow_nan=False)
            except (TypeError, ValueError) as error:
                raise expected(key, f"values that JSON can hold ({error})", value) from None
        check_outputs(self.outputs)
        if not 0 < self.timeout < math.inf:
            raise expected("timeout", "a positive number of seconds", self.timeout)
