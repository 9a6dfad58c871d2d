"""Least-squares estimators as blocks."""

__all__: list[str] = []
