"""Integer arithmetic on planes. The .rdv and .rdi decoders rely on it, so it is frozen."""
