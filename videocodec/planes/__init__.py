"""What both codecs and the look-ahead share: planes of samples, and motion between them."""
