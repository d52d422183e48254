"""Sinter decoders and samplers: ours, and adapters for the baselines."""
