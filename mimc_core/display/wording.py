"""Numbers as text, for the terminal and for pages."""

import math

from mimc_core.indices import Index

_UNITS = (("years", 365.25 * 86400), ("days", 86400), ("hours", 3600), ("minutes", 60))


def printable(text: object) -> str:
    """`text` on one line, with control characters spelt out."""
    if (line := str(text)).isprintable():
        return line
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in line)


def rounded(value: float, error: float) -> str:
    """`value` down to the second digit of its `error`."""
    if not (math.isfinite(value) and 0 < error < math.inf):
        return f"{value:.10g}"
    last = math.floor(math.log10(error)) - 1
    digits = min(math.floor(math.log10(max(abs(value), error))) - last + 1, 17)
    if -12 <= last <= 0 and digits < 17:
        return f"{value:.{-last}f}"
    return f"{value:.{digits - 1}e}"


def with_error(value: float, error: float) -> str:
    return f"{rounded(value, error)} +/- {error:.1e}"


def spell_duration(seconds: float) -> str:
    unit, length = next(((u, n) for u, n in _UNITS if seconds >= 2 * n), ("seconds", 1))
    return f"{float(f'{seconds / length:.2g}'):g} {unit}"


def duration(seconds: float) -> str:
    return f"{seconds:.2f} s" if seconds < 120 else spell_duration(seconds)


def duration_range(least: float, most: float) -> str:
    if math.isinf(most):
        return f"{spell_duration(least)} or more"
    low, high = spell_duration(least), spell_duration(most)
    if low == high:
        return low
    return f"{low.removesuffix(' ' + high.split()[1])} to {high}"


def count(samples: int) -> str:
    return f"{samples:,}" if samples < 10**12 else f"{samples:.2e}"


def short_count(samples: int) -> str:
    """At most four characters, up to a thousand million million."""
    for power, suffix in enumerate(["", "k", "M", "G", "T"]):
        scaled = samples / 1000**power
        if scaled < 999.5:
            return f"{scaled:.{1 if power and scaled < 9.95 else 0}f}{suffix}"
    return f"{samples:.0e}"


def index_text(index: Index) -> str:
    return ",".join(map(str, index))


def plural(number: int, one: str, several: str = "") -> str:
    return f"{number:,} {one if number == 1 else several or one + 's'}"


def percent(share: float) -> str:
    return "<1%" if share < 0.005 else f"{share:.0%}"
