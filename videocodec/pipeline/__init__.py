"""From frames to packets: joins the look-ahead, rate control and a codec's frame coder."""
