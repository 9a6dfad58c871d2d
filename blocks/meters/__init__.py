"""Meters, plots and other sinks."""

__all__: list[str] = []
