"""Logs, summaries and plots."""
