"""The factors of the implicit side of a time step."""

from mimc_core import Floats, compiled


@compiled
def factorise(matrix: Floats) -> None:
    """Replace the rows (lower, diagonal, upper) of a tridiagonal matrix by its LU factors.

    With the new rows (a, b, c), solve by y[j] = r[j] + a y[j-1], then x[j] = b y[j] + c x[j+1].

    Pivots come from row sums. Taken from the diagonal, they would make or lose mass at a rate of
    k / h^2 times the rounding unit, which outgrows the differences from about level 11.
    """
    inverse, share = 0.0, 1.0
    for j in range(matrix.shape[0]):
        lower, diagonal, upper = matrix[j, 0], matrix[j, 1], matrix[j, 2]
        total = lower + diagonal + upper
        if abs(total - 1.0) <= 1e-15 * abs(diagonal):
            total = 1.0
        matrix[j, 0] = -lower * inverse
        eliminated = total - lower * share
        inverse = 1.0 / (eliminated - upper)
        share = eliminated * inverse
        matrix[j, 1] = inverse
        matrix[j, 2] = -upper * inverse
