"""Rate control. It knows no bitstream, and drives any `frame_coder.FrameCoder`."""
