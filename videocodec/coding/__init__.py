"""The picture coder, for key frames, prediction errors and still images alike."""
