"""Whole files in one call: reading, encoding, decoding and inspecting video."""
