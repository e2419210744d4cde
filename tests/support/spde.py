"""A plain solver and closed forms for the `spde` problem, which share no code with it."""

import numpy as np


def eigenfunctions(boundary, cells, low=0.0, high=1.0):
    """Wave numbers, eigenvalues of -d^2/dx^2, and a function for the modes at given points."""
    length = high - low
    if boundary == "periodic":
        waves = [(0, np.cos), *((n, f) for n in range(1, cells // 2) for f in (np.sin, np.cos))]
    elif boundary == "neumann":
        waves = [(n, np.cos) for n in range(cells)]
    else:
        waves = [(n, np.sin) for n in range(1, cells)]
    unit = np.pi / length * (2 if boundary == "periodic" else 1)

    def at(x):
        rows = [np.sqrt((2 if n else 1) / length) * f(n * unit * (x - low)) for n, f in waves]
        return np.array(rows)

    numbers = np.array([n for n, _ in waves], dtype=float)
    return numbers, (unit * numbers) ** 2, at


def plain_solve(normals, cells, steps, *, boundary, domain, T, diffusion, terms, q, exact_noise):
    """u(T) at the cell centres, by dense matrices. `normals` is (paths, draws, modes or 1)."""
    drift, volatility, initial = terms
    numbers, eigenvalues, at = eigenfunctions(boundary, cells, *domain)
    h, k, draw = (domain[1] - domain[0]) / cells, T / steps, T / normals.shape[1]
    x = domain[0] + h * (np.arange(cells) + 0.5)
    modes, rates = at(x), np.maximum(diffusion * eigenvalues, 1e-300)
    a = np.tile(h * modes @ initial(x), (len(normals), 1))
    for n, group in enumerate(np.split(normals, steps, axis=1)):
        u, t = a @ modes, (n + 0.5) * k
        if q is None:
            dw = np.sqrt(draw) * group.sum(axis=1)
        elif exact_noise:
            left = draw * np.arange(group.shape[1])[::-1, None]
            spread = np.sqrt(-q(numbers) * np.expm1(-2 * rates * draw) / (2 * rates))
            dw = (np.exp(-rates * left) * group[:, :, : len(rates)]).sum(axis=1) * spread @ modes
        else:
            dw = np.sqrt(q(numbers) * draw) * group[:, :, : len(rates)].sum(axis=1) @ modes
        weight = 1 if exact_noise else np.sqrt(-np.expm1(-2 * rates * k) / (2 * rates * k))
        a = np.exp(-rates * k) * a + weight * (h * (volatility(u, x, t) * dw) @ modes.T)
        a += -np.expm1(-rates * k) / rates * (h * drift(u, x, t) @ modes.T)
    return a @ modes
