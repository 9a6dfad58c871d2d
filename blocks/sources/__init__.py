"""Generated signals."""

__all__: list[str] = []
