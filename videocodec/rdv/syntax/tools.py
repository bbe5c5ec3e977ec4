"""The format flags: what a stream uses beyond format 1's coding tools."""

from enum import IntFlag


class Tools(IntFlag):
    """docs/architecture.md tells how to add one."""

    NONE = 0
    SEALED = 1  # an end mark follows the last packet, so a cut between packets shows
    PAPER_COLOUR = 2  # the planes are the DCT of R, G and B
    CHAINED = 4  # a P frame's checksum covers that of the packet before, and so all that it needs
    COLOUR_TAGS = 8  # the key header gives the primaries and the transfer
    EXTENDED = 16  # the default method's newer tools and tables; see docs/reference/format.md
    REORDERED = 32  # a packet may hold pictures of later frames, which B pictures predict from


# For kernels, which cannot read an enum.
EXTENDED, REORDERED = int(Tools.EXTENDED), int(Tools.REORDERED)
