"""Running a checked graph: placement, supervision and feedback loops. Not public."""

__all__: list[str] = []
