"""Least-squares receivers and conventional detectors."""

__all__: list[str] = []
