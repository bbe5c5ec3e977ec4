"""Motion fields, their syntax, and motion compensation."""
