"""The encoder's choices in .rdv and .rdi. None of it binds a decoder."""
