"""Measures of picture quality, and models of what the eye sees."""
