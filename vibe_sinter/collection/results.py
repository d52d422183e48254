"""Moved to `collection.storage`."""

from vibe_sinter.collection.storage.results import read_results
from vibe_sinter.collection.storage.selection import select_rows

__all__ = ["read_results", "select_rows"]
