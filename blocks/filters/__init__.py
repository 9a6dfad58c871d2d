"""Filters and plumbing."""

__all__: list[str] = []
