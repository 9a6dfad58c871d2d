"""Least squares on plain arrays."""

__all__: list[str] = []
