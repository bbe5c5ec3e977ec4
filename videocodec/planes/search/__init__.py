"""Block matching and the fitting of fades. None of it binds a decoder."""
