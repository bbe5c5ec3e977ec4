"""The video codec: look-ahead, rate control, Encoder, Decoder and the .rdv container."""
