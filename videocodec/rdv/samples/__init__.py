"""What the .rdv and .rdi decoders compute. Whatever a released format uses here is frozen."""
