"""Draws the pictures, the overlay and the position bar."""

import os
import sys
from collections.abc import Sequence

import pygame

from videocodec.errors import CodecError
from videocodec.picture import Frame, VideoFormat
from videocodec.player.rgb import display_rgb

_SMALLEST_WINDOW = (352, 96)  # room for the overlay
_SHARE_OF_DESKTOP = 0.9
_BAR_HEIGHT, _MARGIN, _FONT_SIZE = 4, 4, 20


class Screen:
    """A window with `panes` pictures side by side, each at its true aspect."""

    def __init__(self, title: str, format: VideoFormat, panes: int) -> None:
        self._panes = panes
        aspect = min(max(float(format.pixel_aspect or 1), 0.1), 10)
        self._pane_size = (max(round(format.width * aspect), 1), format.height)
        try:
            _find_display()
            pygame.font.init()
            pygame.display.set_caption(title.encode(errors="replace").decode())
            pygame.display.set_mode(self._window_size(), pygame.RESIZABLE)
        except pygame.error as error:
            pygame.quit()
            raise CodecError(f"cannot open a window: {error}; decode-video exports .mp4") from None
        pygame.key.set_repeat(300, 40)
        self._font = pygame.font.Font(None, _FONT_SIZE)

    @property
    def surface(self) -> pygame.Surface:
        surface = pygame.display.get_surface()
        assert surface is not None
        return surface

    def draw(
        self, pictures: Sequence[Frame | None], captions: Sequence[str], position: float | None
    ) -> None:
        """`position` is how much of the bar is filled; None hides it."""
        surface = self.surface
        surface.fill("black")
        for pane, (picture, caption) in enumerate(zip(pictures, captions, strict=True)):
            area = self._area(pane)
            if picture is not None:
                size = picture.format.width, picture.format.height
                image = pygame.image.frombuffer(display_rgb(picture).data, size, "RGB")
                if size != area.size:
                    image = pygame.transform.smoothscale(image.convert(32), area.size)
                surface.blit(image, area)
            if caption:
                text = self._font.render(caption, True, "white", "black")
                text.set_alpha(210)
                surface.blit(text, (pane * surface.width // self._panes + _MARGIN, _MARGIN))
        if position is not None:
            top = surface.height - _BAR_HEIGHT
            surface.fill("gray30", (0, top, surface.width, _BAR_HEIGHT))
            surface.fill("white", (0, top, round(position * surface.width), _BAR_HEIGHT))
        pygame.display.flip()

    def announce(self, message: str) -> None:
        """Show words in place of the pictures."""
        text = self._font.render(message, True, "white")
        self.surface.fill("black")
        self.surface.blit(text, text.get_rect(center=self.surface.get_rect().center))
        pygame.display.flip()

    def close(self) -> None:
        pygame.quit()

    def _window_size(self) -> tuple[int, int]:
        width, height = self._pane_size
        wide, high = pygame.display.get_desktop_sizes()[0]
        scale = min(1, _SHARE_OF_DESKTOP * min(wide / (width * self._panes), high / height))
        least_width, least_height = _SMALLEST_WINDOW
        pane_width = max(round(width * scale), least_width)
        return pane_width * self._panes, max(round(height * scale), least_height)

    def _area(self, pane: int) -> pygame.Rect:
        width, height = self.surface.width // self._panes, self.surface.height
        scale = min(width / self._pane_size[0], height / self._pane_size[1])
        area = pygame.Rect((0, 0), [max(round(side * scale), 1) for side in self._pane_size])
        area.center = (pane * width + width // 2, height // 2)
        return area


def _find_display() -> None:
    """Left to itself, SDL would play into memory, unseen."""
    chosen = os.environ.get("SDL_VIDEODRIVER")
    sessions = ("DISPLAY", "WAYLAND_DISPLAY", "XDG_RUNTIME_DIR")
    if chosen or sys.platform != "linux" or any(map(os.environ.get, sessions)):
        pygame.display.init()
        if chosen or pygame.display.get_driver() not in ("offscreen", "dummy"):
            return
    raise pygame.error("there is no display")
