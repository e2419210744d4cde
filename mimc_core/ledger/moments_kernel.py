"""Central moments up to the fourth, merged pairwise (Pebay, Sandia report SAND2008-6212).

Each column of samples has a row [mean, M2, M3, M4, the mean of each replicate], where
Mk = sum((x - mean)^k). `cross` has the same sums of products within blocks of leading columns.
"""

import numpy as np

from mimc_core.compiling import compiled
from mimc_core.indices import Floats


@compiled
def accumulate(columns: Floats, start: int, counts: Floats, rows: Floats, cross: Floats) -> None:
    """Fill zeroed moments from `columns[column, sample]`, passing over samples that are NaN."""
    replicates, size = len(counts), columns.shape[1]
    good, n, first = columns[0], 0, 0
    for i in range(size - 1, -1, -1):
        if good[i] == good[i]:
            n, first = n + 1, i
            counts[(start + i) & (replicates - 1)] += 1
    for c in range(len(columns) if n else 0):
        x, row = columns[c], rows[c]
        offset = m2 = m3 = m4 = 0.0
        for i in range(size):  # summing offsets keeps the mean of equal values exact
            offset += x[i] - x[first] if good[i] == good[i] else 0.0
        mean = x[first] + offset / n
        for i in range(size):
            d = x[i] - mean if good[i] == good[i] else 0.0
            m2, m3, m4 = m2 + d * d, m3 + d * d * d, m4 + (d * d) * (d * d)
            if replicates > 1:
                row[4 + ((start + i) & (replicates - 1))] += d
        row[0], row[1], row[2], row[3] = mean, m2, m3, m4
        for r in range(len(row) - 4):
            row[4 + r] = mean + row[4 + r] / max(counts[r], 1.0)
    block = cross.shape[1]
    for c in range(len(cross) * block if n else 0):
        cross[c // block, c % block, c % block] = rows[c, 1]
        for e in range(c - c % block, c):
            total, x, y, a, b = 0.0, columns[c], columns[e], rows[c, 0], rows[e, 0]
            for i in range(size):
                total += (x[i] - a) * (y[i] - b) if good[i] == good[i] else 0.0
            cross[c // block, c % block, e % block] = total
            cross[c // block, e % block, c % block] = total


@compiled
def accumulate_folds(
    columns: Floats, start: int, counts: Floats, rows: Floats, cross: Floats
) -> None:
    """The same for each fold, along a first axis of the moments."""
    folds = len(counts)
    for fold in range(folds):
        first = (fold - start) % folds
        own = np.empty((len(columns), len(range(first, columns.shape[1], folds))))
        for c in range(len(own)):
            for i in range(own.shape[1]):
                own[c, i] = columns[c, first + i * folds]
        accumulate(own, (start + first) // folds, counts[fold], rows[fold], cross[fold])


@compiled
def merge_into(
    counts: Floats, rows: Floats, cross: Floats, more: Floats, more_rows: Floats, more_cross: Floats
) -> None:
    na, nb = 0.0, 0.0
    for r in range(len(counts)):
        na, nb = na + counts[r], nb + more[r]
        counts[r] += more[r]
    n = max(na + nb, 1.0)
    p, q, block = na / n, nb / n, cross.shape[1]
    for c in range(len(cross) * block):
        for e in range(c - c % block, c - c % block + block):
            gaps = (more_rows[c, 0] - rows[c, 0]) * (more_rows[e, 0] - rows[e, 0])
            at = c // block, c % block, e % block
            cross[at] += more_cross[at] + gaps * n * p * q
    for c in range(len(rows)):
        a, b = rows[c], more_rows[c]
        d = b[0] - a[0]
        between = d * d * n * p * q
        a[3] += b[3] + between * d * d * (p * p - p * q + q * q)
        a[3] += 6 * d * d * (p * p * b[1] + q * q * a[1]) + 4 * d * (p * b[2] - q * a[2])
        a[2] += b[2] + between * d * (p - q) + 3 * d * (p * b[1] - q * a[1])
        a[1] += b[1] + between
        a[0] += d * q
        for r in range(len(a) - 4):
            a[4 + r] += (b[4 + r] - a[4 + r]) * (more[r] / max(counts[r], 1.0))


@compiled
def merge_folds_into(
    counts: Floats, rows: Floats, cross: Floats, more: Floats, more_rows: Floats, more_cross: Floats
) -> None:
    for f in range(len(counts)):
        merge_into(counts[f], rows[f], cross[f], more[f], more_rows[f], more_cross[f])
