"""The .rdv video format: packets, container, frame coder and decoder."""
