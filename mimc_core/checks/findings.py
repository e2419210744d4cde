"""What a check hands back."""

from typing import Any, Literal

import attrs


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

    @property
    def faults(self) -> dict[str, str]:
        """The message of each check that failed."""
        return {each.check: each.message for each in self.findings if each.status == "failed"}

    def __bool__(self) -> bool:
        return not self.faults

    def __repr__(self) -> str:
        shown = [each for each in self.findings if self or each.status == "failed"]
        return "\n".join(f"{each.check} {each.status}: {each.message}" for each in shown)

    def to_dict(self) -> dict[str, Any]:
        return {"passed": bool(self), **attrs.asdict(self)}
