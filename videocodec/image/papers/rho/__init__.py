"""The `rho` method: Guo and Meng's search for JPEG tables in the rho domain."""
