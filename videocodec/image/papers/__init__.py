"""The papers' coders, each with its decoder, to compare with."""
