"""Still images: the .rdi container and its methods, and baseline JPEG."""
