"""Standard H.264 under the same budget: High profile, CABAC, I, P and B frames.

`syntax` writes the bits, `samples` computes what a decoder will, and `search` makes the choices.
"""
