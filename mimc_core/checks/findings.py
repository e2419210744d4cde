"""What a check hands back."""

from typing import Any, Literal

import attrs

from mimc_core.indices import Index

TOO_SLOW = "too few samples in the time allowed; raise `seconds`"
MARGIN = 4.0
"""Standard errors by which a measurement must pass a limit that is lenient already."""


@attrs.frozen
class Finding:
    check: str
    status: Literal["passed", "failed", "skipped"]
    message: str


def verdict(check: str, faults: list[str], otherwise: str) -> Finding:
    """The first of `faults` is enough: one mistake usually shows at many indices."""
    return Finding(check, "failed", faults[0]) if faults else Finding(check, "passed", otherwise)


@attrs.frozen(repr=False)
class CheckResult:
    """True if no check failed, so that a test can `assert mimc.check(sampler)`."""

    findings: list[Finding]
    abandoned: Index | None = None
    """The index of a call that had not returned when the time ran out."""
    error: BaseException | None = attrs.field(default=None, eq=False)
    """What the sampler raised."""

    @property
    def faults(self) -> dict[str, str]:
        """The message of each check that failed."""
        return {each.check: each.message for each in self.findings if each.status == "failed"}

    def __bool__(self) -> bool:
        return not self.faults

    def __repr__(self) -> str:
        shown = [each for each in self.findings if self or each.status == "failed"]
        lines = (f"{each.check} {each.status}: {each.message}" for each in shown)
        return "\n".join([summary(self), *lines])

    def to_dict(self) -> dict[str, Any]:
        findings = [attrs.asdict(each) for each in self.findings]
        abandoned = self.abandoned and list(self.abandoned)
        return {"passed": bool(self), "abandoned": abandoned, "findings": findings}


def summary(result: CheckResult) -> str:
    """The verdict. What was not checked comes first, so that a pass is not taken for more."""
    ending = "No fault found." if result else f"Faults: {', '.join(result.faults)}"
    skipped = ", ".join(each.check for each in result.findings if each.status == "skipped")
    if not skipped:
        return ending
    if result.abandoned:
        skipped += f". The time ran out during a call at index {result.abandoned}"
    if result:
        ending = (
            "No verdict: raise `seconds`." if result.abandoned else "No fault found in the rest."
        )
    return f"Not checked: {skipped}.\n{ending}"
