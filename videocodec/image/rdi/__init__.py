"""The default method of .rdi."""
