"""How a stream is written down: its headers, and its macroblocks in CABAC."""
