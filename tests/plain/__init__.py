"""The pages of the .rdv format in docs/ as plain Python: the reference for the decoder's kernels.

It shares no code with the package. Planes are unpadded int64 arrays of the coded area.
"""
