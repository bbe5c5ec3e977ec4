"""Fetching and rendering test sequences."""
