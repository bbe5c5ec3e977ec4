"""Files in and out: y4m, raw YUV, ffmpeg pipes and pictures."""
