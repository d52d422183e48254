"""The `vibe-sinter` command: parsing and printing only."""
