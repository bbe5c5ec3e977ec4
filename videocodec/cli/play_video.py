"""play-video."""

from typing import Any

import click

import videocodec
from videocodec.cli.command import command
from videocodec.cli.video_options import MOMENT, start, threads


@command("play-video", "play-video hall.rdv", "play-video hall.rdv --compare hall.y4m --loop")
@click.argument("source", metavar="INPUT")
@click.option("--compare", metavar="SOURCE", help="Show the source on the left.")
@click.option("--compare-start", type=MOMENT, default=0, help="The --start it was encoded with.")
@start
@click.option("--paused", is_flag=True, help="Begin paused.")
@click.option("--loop", is_flag=True, help="Start again at the end, and do not close.")
@threads
def main(source: str, **settings: Any) -> None:
    """Play a .rdv stream in a window, at its true frame rate.

    \b
    space        pause                , .        step back, forward
    left right   seek by a second     down up    seek by ten seconds
    home end     first, last frame    click      seek to that part
    o            hide the overlay     q, escape  quit
    """
    videocodec.play_video(source, **settings)
