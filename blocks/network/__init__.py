"""Streams between programs."""

__all__: list[str] = []
