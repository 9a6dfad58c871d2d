"""Results that blocks of several groups give alike."""

from typing import Any


def missing_report(count: int) -> dict[str, Any]:
    """Mentions the samples that were NaN or infinite, if there were any."""
    return {"missing": count} if count else {}
