"""All that the .rdv and .rdi decoders compute. What a released format uses here is frozen."""
