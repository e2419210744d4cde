"""Mean work over the least possible, which knows every mean and variance beforehand.

python benchmarks/thrift.py [--seeds 40] [--method blue]

Another method is run in turn with mimc, and is compared with it.
"""

import argparse
import time

import numpy as np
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


def work_and_seconds(config, **keys):
    began = time.perf_counter()
    work = mimc.run(config, backend="serial", **keys).work
    return work, time.perf_counter() - began


def against_the_least(config, least, seeds):
    ratios = np.array([work_and_seconds(config, seed=n)[0] for n in seeds]) / least
    return f"{least:.3g} | {ratios.mean():.2f} | {ratios.max():.2f}"


def against_mimc(config, method, seeds):
    runs = [[work_and_seconds(config, seed=n, method=m) for m in (method, "mimc")] for n in seeds]
    (work, seconds), (plain_work, plain_seconds) = np.mean(runs, axis=0)
    return f"{work / plain_work:.2f} | {seconds:.3g} | {plain_seconds / seconds:.2f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=40)
    parser.add_argument("--method", help="for the rows that name none")
    method = (options := parser.parse_args()).method
    columns = "Least work | Mean work / least | Worst"
    if method:
        columns = "Work / that of `mimc` | Seconds | Times as fast"
    print(f"| Problem | tol | {columns} |\n|---|---|---|---|---|")
    for name, config, least in cases():
        if not method:
            cells = against_the_least(config, least, range(options.seeds))
        elif config.get("method", "mimc") == "mimc":
            cells = against_mimc(config, method, range(options.seeds))
        else:
            continue
        print(f"| {name} | {config['tol']:g} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
