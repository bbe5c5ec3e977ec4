"""Coding closed GOPs side by side, in processes or on a cluster."""
