"""The configs of equations.toml. Run as a program, it times each once, with its errors.

python benchmarks/equation_cases.py [NAME ...]
"""

import sys
import time
import tomllib
from pathlib import Path

import numpy as np

import mimc_core as mimc

EQUATIONS = tomllib.loads(Path(__file__).with_name("equations.toml").read_text())


def equation_cases():
    """Each row's name, config and true value."""
    for name, table in EQUATIONS.items():
        yield (
            f"equation, {name}",
            {"tol": table["tol"], "problem": table["problem"]},
            table["truth"],
        )


def main():
    print("| Equation | Level 0 | Error / tol | Work | CPU seconds |\n|---|---|---|---|---|")
    for name in sys.argv[1:] or EQUATIONS:
        config = dict(EQUATIONS[name])
        truth = config.pop("truth")
        mimc.run(
            config, seed=0, tol=20 * np.array(config["tol"]), backend="serial"
        )  # loads the code
        start = time.process_time()
        result = mimc.run(config, seed=1, backend="serial")
        seconds = time.process_time() - start
        chosen = result.config["problem"]
        mesh = " x ".join(map(str, chosen["cells"])) + f" cells, {chosen.get('steps')} steps" * (
            "steps" in chosen
        )
        worst = np.max(np.abs(result.estimate - np.array(truth)) / config["tol"])
        error = f"{worst:.1f}" if result.converged else "not converged"
        print(f"| `{name}` | {mesh} | {error} | {result.work:.2g} | {seconds:.1f} |", flush=True)


if __name__ == "__main__":
    main()
