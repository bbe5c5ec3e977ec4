"""The .rdv format of docs/reference as plain Python, to check the decoder's kernels.

It shares no code with the package. Planes are unpadded int64 arrays of the coded area.
"""
