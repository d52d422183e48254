"""Stores results: counts in sinter's CSV format, and estimates in a file of their own."""
