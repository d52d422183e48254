"""Moved to `collection.experiments.experiment`."""

from vibe_sinter.collection.experiments.experiment import bundled_experiments, load_experiment

__all__ = ["bundled_experiments", "load_experiment"]
