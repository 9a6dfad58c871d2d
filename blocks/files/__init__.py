"""Recordings in and out."""

from blocks.files.sink import FileSink
from blocks.files.source import FileSource

__all__ = ["FileSink", "FileSource"]
