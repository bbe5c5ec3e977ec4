"""Video over a slow, lossy link, in virtual time: traces, channel, sender and receiver."""
