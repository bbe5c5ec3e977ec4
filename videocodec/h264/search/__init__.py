"""The encoder's choices of motion, modes and levels. Every cost is in bits."""
