"""What this package registers, and the two hooks that it adds."""

from collections.abc import Mapping
from typing import Any

import mimc_core as mimc
from mimc_zakai.credit import Distribution, Spreads, Tranche
from mimc_zakai.fields import Density, Profile
from mimc_zakai.filtering import ZakaiFilter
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
    return {"zakai": Zakai, "zakai-filter": ZakaiFilter}


@mimc.hookimpl
def mimc_zakai_schemes() -> dict[str, type[Scheme]]:
    return {"wide": Wide, "compact": Compact, "explicit": Explicit}


@mimc.hookimpl
def mimc_zakai_functionals() -> dict[str, type[Functional]]:
    return {
        "trapezoid": Trapezoid,
        "rectangle": Rectangle,
        "tranche": Tranche,
        "distribution": Distribution,
        "density": Density,
        "profile": Profile,
    }


@mimc.hookimpl
def mimc_statistics() -> dict[str, type[mimc.Statistic]]:
    return {"spreads": Spreads}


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
        "zakai-absorbing": _preset(boundary="absorbing"),
        "zakai-monitored": _preset(boundary="monitored"),
        "zakai-tranche": _preset(functional="tranche") | {"tol": 1e-3},
        "zakai-spreads": _preset(functional="tranche", dates=[1.0, 2.0, 3.0, 4.0, 5.0])
        | {"tol": 2.0, "statistic": {"name": "spreads"}},
        "zakai-distribution": _preset(functional="distribution") | {"tol": 2e-3},
        "zakai-density": _preset(functional="density") | {"tol": 1e-3},
        "zakai-profile": _preset(functional="profile") | {"tol": 2e-3},
        "zakai-filter": _preset("zakai-filter"),
        "zakai-filter-linear": _preset(
            "zakai-filter",
            drift={"name": "linear", "intercept": 0.5, "slope": -0.25},
            density={"name": "normal", "mean": 4.0, "std": 1.0},
            x_min=-6.0,
            x_max=12.0,
        ),
        "zakai-filter-lognormal": _preset(
            "zakai-filter",
            drift={"name": "linear", "slope": 0.05},
            sigma={"name": "linear", "slope": 0.2},
            gamma={"name": "linear", "slope": 0.1},
            T=1.0,
            x0=1.0,
            threshold=0.7,
            x_min=0.0,
            x_max=4.0,
            h0=0.1,
            k0=0.125,
        ),
    }
