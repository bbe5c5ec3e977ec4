"""Baseline JPEG (ITU-T T.81) in a JFIF file."""
