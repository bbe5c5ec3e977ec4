"""The encoder's choices in the .rdv and .rdi bitstream. None of it binds a decoder."""
