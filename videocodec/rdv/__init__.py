"""Our own format.

`syntax` reads and writes the bits, `samples` computes the pictures, and `search` makes the choices.
"""
