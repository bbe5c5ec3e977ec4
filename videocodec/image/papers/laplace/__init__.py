"""The two still-image coders of Gershikov and Porat's rate-control paper, as published.

Sections and equations are those of "On a Probabilistic Approach to Rate Control for Optimal Color
Image Compression and Video Transmission".
"""
