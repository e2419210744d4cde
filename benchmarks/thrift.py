"""Mean work over the least possible, which knows every mean and variance beforehand.

python benchmarks/thrift.py [--seeds 40]
"""

import argparse
from statistics import fmean

from calibration import preset
from costly_samplers import Elliptic3D, Factors

import mimc_core as mimc


def cases():
    """Each row's name, config and least work. All start from level 0."""
    for ndim, tolerances in [*((n, (3e-2, 1e-2)) for n in (1, 2, 3, 4)), (6, (3e-2,))]:
        for tol in tolerances:
            sampler = Factors(ndim)
            yield f"Factors({ndim})", {"problem": sampler, "tol": tol}, sampler.least_work(tol)
    for tol in (3e-2, 1e-2, 1e-3):
        yield "3-D elliptic", {"problem": Elliptic3D(), "tol": tol}, Elliptic3D().least_work(tol)
    config = {"problem": Elliptic3D(), "tol": 1e-3, "method": "mlmc"}
    yield "3-D elliptic, `mlmc`", config, Elliptic3D().least_work(1e-3, diagonal=True)
    # tol^2 x least work, from exact moments: see `python -m benchmarks.paper`.
    for name, tol, scaled in [
        ("zakai", 3e-4, 0.27),
        ("zakai", 1e-4, 0.277),
        ("zakai", 1e-5, 0.286),
        ("zakai-mlmc", 1e-4, 0.407),
        ("zakai-coarse", 1e-4, 0.384),
    ]:
        yield f"`{name}`", preset(name, tol=tol), scaled / tol**2


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=40)
    parser.add_argument("--method", default="mimc", help="for the rows that name none")
    seeds, method = (options := parser.parse_args()).seeds, options.method
    print("| Problem | tol | Least work | Mean work / least | Worst |\n|---|---|---|---|---|")
    for name, config, least in cases():
        count = seeds // 4 if least > 1e9 else seeds
        if config.get("method", "mimc") == "mimc":
            config = config | {"method": method}
        ratios = [mimc.run(config, seed=n, backend="serial").work / least for n in range(count)]
        cells = f"{config['tol']:g} | {least:.3g} | {fmean(ratios):.2f} | {max(ratios):.2f}"
        print(f"| {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
