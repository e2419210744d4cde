"""What runs on a worker: draw noise, call the sampler, return moments."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from mimc_core.arrays import Floats
from mimc_core.engine.state import PROBE_SAMPLES, Probe
from mimc_core.errors import ConfigError, SamplerError
from mimc_core.indices import Index
from mimc_core.methods import Term
from mimc_core.sampler import Sampler
from mimc_core.sampling.noise import Draw, Noise
from mimc_core.statistics.moments import leaf_rows, merged

_PROBE_STREAM = (2,)


class Piece(NamedTuple):
    """Samples `start` to `start + size` of a term: a batch, or a whole number of its leaves."""

    term: Term
    solves: list[Index]
    start: int
    size: int
    leaf: int
    batch_start: int
    batch_size: int


class Outcome(NamedTuple):
    rows: Floats
    """One row of moments for a whole batch, else one for each leaf."""
    seconds: float
    drawn: int


@attrs.frozen
class Worker:
    sampler: Sampler
    name: str
    sampling: type[Noise]
    seed: int
    probe: Probe | None = None

    def run_probe(self, root: Index) -> Probe:
        """Time single samples; only the first call pays for compiling."""
        seconds = []
        for start in range(PROBE_SAMPLES):
            began = time.perf_counter()
            values, draws = self._call([root], Noise, _PROBE_STREAM, start, 1)
            seconds.append(time.perf_counter() - began)
        outputs = values.shape[2] if values.ndim == 3 else 1
        return Probe(tuple(draws), outputs, values.ndim == 2, min(seconds))

    def run(self, pieces: Sequence[Piece]) -> list[Outcome]:
        return [self._run(piece) for piece in pieces]

    def _run(self, piece: Piece) -> Outcome:
        stream = (int(piece.term.plain), *piece.term.levels)
        began = time.perf_counter()
        values, draws = self._call(piece.solves, self.sampling, stream, piece.start, piece.size)
        seconds = time.perf_counter() - began
        values = values.reshape(len(piece.solves), piece.size, -1)
        rows = leaf_rows(values, piece.leaf, piece.start, self.sampling.replicates)
        if piece.size == piece.batch_size:
            rows = merged(rows)[None]
        if not np.isfinite(rows).all():
            raise SamplerError(
                f"{self.name} returned values too large to average at index {piece.solves[0]} "
                f"(up to {np.abs(values).max():.3g}). Is the scheme stable there?"
            )
        return Outcome(rows, seconds / piece.size, sum(width for _, width in draws))

    def _call(
        self, solves: list[Index], kind: type[Noise], stream: tuple[int, ...], start: int, size: int
    ) -> tuple[Floats, list[Draw]]:
        layout = self.probe.layout if self.probe else ()
        noise = kind(size, self.seed, stream, start, layout)

        def failure(what: str) -> SamplerError:
            arguments = f"{size}, seed={self.seed}, stream={stream}, start={start}"
            arguments += f", layout={layout}" if kind.replicates > 1 else ""
            return SamplerError(
                f"{self.name} {what} at index {solves[0]}. To replay that batch, call\n"
                f"  sampler.sample({solves}, mimc.{kind.__name__}({arguments}))"
            )

        try:
            returned = self.sampler.sample(list(solves), noise)
        except ConfigError:
            raise
        except Exception as error:
            raise failure(f"raised {type(error).__name__} ({error})") from error
        try:
            values = np.asarray(returned).astype(np.float64, casting="same_kind", copy=False)
        except (TypeError, ValueError) as error:
            raise failure(f"returned no array of real numbers ({error})") from error
        if fault := self._fault(values, len(solves), size):
            raise failure(fault)
        return values, noise.draws

    def _fault(self, values: Floats, solves: int, size: int) -> str | None:
        if self.probe is None:
            outputs = values.shape[2:3] if values.size else ()
        else:
            outputs = () if self.probe.scalar else (self.probe.outputs,)
        if values.shape != (solves, size, *outputs):
            return (
                f"returned shape {values.shape} in place of {(solves, size, *outputs)}, which is "
                f"(len(indices), noise.size{', outputs' if outputs else ''}),"
            )
        if not np.isfinite(values).all():
            where = np.argwhere(~np.isfinite(values))[0]
            return f"returned {values[tuple(where)]} for sample {where[1]} of a batch"
        return None
