"""Still images. `rdi` and `jpeg` are the two defaults, and `papers` the published coders."""
