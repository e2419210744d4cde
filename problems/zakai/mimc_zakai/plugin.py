"""What this package registers, and the two hooks that it adds."""

from collections.abc import Mapping
from typing import Any

import mimc_core as mimc
from mimc_zakai.functionals import Functional, Rectangle, Trapezoid
from mimc_zakai.problem import Zakai
from mimc_zakai.schemes import Compact, Explicit, Scheme, Wide


class _Hooks:
    @mimc.hookspec
    def mimc_zakai_schemes(self) -> Mapping[str, type[Scheme] | Scheme]:
        """Zakai schemes, by the name that `problem.scheme` takes."""
        raise NotImplementedError

    @mimc.hookspec
    def mimc_zakai_functionals(self) -> Mapping[str, type[Functional] | Functional]:
        """Zakai functionals, by the name that `problem.functional` takes."""
        raise NotImplementedError


@mimc.hookimpl
def mimc_hookspecs() -> list[type]:
    return [_Hooks]


@mimc.hookimpl
def mimc_problems() -> dict[str, type[mimc.Sampler]]:
    return {"zakai": Zakai}


@mimc.hookimpl
def mimc_zakai_schemes() -> dict[str, type[Scheme]]:
    return {"wide": Wide, "compact": Compact, "explicit": Explicit}


@mimc.hookimpl
def mimc_zakai_functionals() -> dict[str, type[Functional]]:
    return {"trapezoid": Trapezoid, "rectangle": Rectangle}


def _preset(name: str = "zakai", **keys: object) -> dict[str, Any]:
    return {"tol": 1e-4, "problem": {"name": name, **keys}}


@mimc.hookimpl
def mimc_presets() -> dict[str, dict[str, Any]]:
    return {
        "zakai": _preset(),
        "zakai-compact": _preset(scheme="compact"),
        "zakai-coarse": _preset(scheme="compact", functional="rectangle")
        | {"index_set": {"name": "split-region"}},
        "zakai-mlmc": _preset() | {"method": "mlmc"},
        "zakai-mlmc-explicit": _preset(scheme="explicit") | {"method": "mlmc"},
    }
