"""The window that plays a .rdv stream."""

import os

os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
