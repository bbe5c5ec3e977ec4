"""A video and image encoder that keeps to a bit budget exactly."""
