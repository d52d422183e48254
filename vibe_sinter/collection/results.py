"""Moved to `collection.storage.results`."""

from vibe_sinter.collection.storage.results import read_results, select_rows

__all__ = ["read_results", "select_rows"]
