"""What made the trained tables and constants."""
