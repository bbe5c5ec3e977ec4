"""Sharing bits among subbands. Nothing here knows about transforms, pictures or files."""
