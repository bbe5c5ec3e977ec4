"""What the bits of .rdv and .rdi mean. Whatever a released format uses here is frozen."""
