"""The samples that every H.264 decoder computes: prediction, residual and deblocking."""
