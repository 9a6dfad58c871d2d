"""Modulators."""

__all__: list[str] = []
