"""Render sequences/hallway.mp4: a textured corridor, walking figures, a pan and sensor noise.

Lengths are in metres. The camera is at the origin and looks along z; x is right and y is down.
"""

import subprocess
from dataclasses import dataclass
from pathlib import Path

import click
import cv2
import numpy as np

from videocodec import Frame, OutputError, VideoFormat
from videocodec.cli import options
from videocodec.cli.command import command
from videocodec.media import ffmpeg, raw, y4m
from videocodec.media.outputs import Outputs

FORMAT = VideoFormat(352, 288)
OVERSAMPLING = 2
WIDTH, HEIGHT = OVERSAMPLING * FORMAT.width, OVERSAMPLING * FORMAT.height
FOCAL_LENGTH = 0.95 * WIDTH
HALF_WIDTH, FLOOR, CEILING, LENGTH = 1.4, 1.6, -1.1, 14.0
TEXELS = 70  # a metre
SENSOR_NOISE = 2.5
CODING = "-c:v libx264 -preset slow -tune grain -b:v 1700k -maxrate 1700k -bufsize 850k -threads 1"


@dataclass(frozen=True)
class Walker:
    x: float
    z: float
    speed: float  # along z
    shirt: tuple[int, int, int]
    trousers: tuple[int, int, int]


WALKERS = (
    Walker(0.55, 9.0, -1.25, (170, 50, 45), (45, 50, 70)),
    Walker(-0.6, 3.4, 1.1, (60, 110, 170), (90, 80, 65)),
    Walker(0.1, 12.5, -0.7, (215, 205, 170), (50, 75, 55)),
)


def surface(random, metres, colour, roughness):
    """A colour with grain at several scales."""
    width, height = (round(side * TEXELS) for side in metres)
    grain = sum(
        cv2.GaussianBlur(random.normal(0, 1, (height, width)), (0, 0), scale) * scale**0.7
        for scale in (0.8, 3, 12)
    )
    return (np.array(colour) + roughness * grain[..., None]).astype(np.float32)


def patch(texture, left, top, width, height):
    rows = slice(round(top * TEXELS), round((top + height) * TEXELS))
    return texture[rows, round(left * TEXELS) : round((left + width) * TEXELS)]


def wall(random, length, first_door):
    """Plaster, with a skirting board and, by turns, a wooden door and a poster."""
    texture = surface(random, (length, FLOOR - CEILING), (200, 192, 170), 12)
    patch(texture, 0, 2.58, length, 0.12)[:] *= 0.4
    for left in np.arange(first_door, length - 0.9, 3.2):
        patch(texture, left - 0.07, 0.58, 1.04, 2.12)[:] *= 0.35
        door = patch(texture, left, 0.65, 0.9, 2.05)
        door[:] = np.array((140, 92, 52)) + random.normal(0, 8, (door.shape[1], 1))
        patch(texture, left + 0.72, 1.65, 0.12, 0.04)[:] = 235
        if (poster := patch(texture, left + 1.6, 0.85, 0.8, 0.65)).size:
            cells = random.uniform(40, 240, (5, 6, 3))
            poster[:] = cv2.resize(cells, poster.shape[1::-1], interpolation=cv2.INTER_NEAREST)
    return texture


def tiled(random, colour, roughness, tile, variation):
    texture = surface(random, (LENGTH, 2 * HALF_WIDTH), colour, roughness)
    for left in np.arange(0, LENGTH, tile):
        for top in np.arange(0, 2 * HALF_WIDTH, tile):
            shade = 1.2 + random.normal(0, variation)
            patch(texture, left + 0.03, top + 0.03, tile - 0.03, tile - 0.03)[:] *= shade
    return texture


def corridor_textures(random):
    ceiling = tiled(random, (165, 165, 160), 10, 0.7, 0.015)
    for left in np.arange(2.1, LENGTH, 2.8):
        patch(ceiling, left, 1.05, 0.7, 0.7)[:] = 400
    floor = tiled(random, (100, 108, 112), 26, 0.4, 0.08)
    left, right = wall(random, LENGTH, 2.6), wall(random, LENGTH, 1.0)
    return left, right, ceiling, floor, wall(random, 2 * HALF_WIDTH, 0.95)


def dimming(distance):
    return 1.05 / (1 + distance / 30)


def draw_corridor(textures, pan):
    """Cast a ray through each pixel, and take the colour of the surface that it meets."""
    rows, columns = np.indices((HEIGHT, WIDTH), np.float32)
    across, down = (
        (columns + 0.5 - WIDTH / 2) / FOCAL_LENGTH,
        (rows + 0.5 - HEIGHT / 2) / FOCAL_LENGTH,
    )
    ray = np.array(
        [across * np.cos(pan) + np.sin(pan), down, np.cos(pan) - across * np.sin(pan)], np.float32
    )
    planes = (0, -HALF_WIDTH), (0, HALF_WIDTH), (1, CEILING), (1, FLOOR), (2, LENGTH)
    with np.errstate(divide="ignore"):
        distances = np.array([place / ray[axis] for axis, place in planes])
    distances[distances < 0] = np.inf
    nearest = distances.argmin(axis=0)
    x, y, z = ray * distances.min(axis=0)
    x, y = x + HALF_WIDTH, y - CEILING
    picture = np.zeros((HEIGHT, WIDTH, 3), np.float32)
    for index, (u, v) in enumerate([(z, y), (z, y), (z, x), (z, x), (x, y)]):
        seen = cv2.remap(
            textures[index], u * TEXELS, v * TEXELS, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE
        )
        picture[nearest == index] = seen[nearest == index]
    return (picture * dimming(z)[..., None]).clip(0, 255).astype(np.uint8)


def draw_walker(picture, walker, seconds, pan):
    z = walker.z + walker.speed * seconds
    swing = np.sin(5 * walker.speed * seconds + walker.z)

    def limb(start, end, thickness, colour):
        """Between two points given as (to the side, above the floor, ahead)."""
        points = []
        for side, height, ahead in start, end:
            x, depth = walker.x + side + 0.02 * swing, z + ahead
            x, depth = x * np.cos(pan) - depth * np.sin(pan), x * np.sin(pan) + depth * np.cos(pan)
            point = np.array([x, FLOOR - height]) * FOCAL_LENGTH / depth + (WIDTH / 2, HEIGHT / 2)
            points.append(np.rint(16 * point).astype(int).tolist())
        for share, light in (1, 0.7), (0.75, 0.87), (0.4, 1):  # lighter inside, to look round
            pixels = max(round(share * thickness * FOCAL_LENGTH / z), 1)
            shade = [channel * light * dimming(z) for channel in colour]
            cv2.line(picture, *points, shade, pixels, cv2.LINE_AA, shift=4)

    skin, hair = (215, 165, 135), (65, 45, 30)
    for side in -1, 1:
        stride = side * swing
        foot = (0.1 * side, 0.08 + 0.09 * max(stride, 0), 0.3 * stride)
        hand = (0.28 * side, 0.86 + 0.05 * abs(stride), -0.25 * stride)
        limb(foot, (foot[0], foot[1] - 0.03, foot[2]), 0.14, (35, 30, 30))
        limb((0.09 * side, 0.9, 0), (foot[0], foot[1] + 0.07, foot[2]), 0.16, walker.trousers)
        limb(hand, (hand[0], hand[1] - 0.07, hand[2]), 0.08, skin)
        limb((0.2 * side, 1.4, 0), hand, 0.11, walker.shirt)
    limb((0, 1.0, 0), (0, 1.32, 0), 0.38, walker.shirt)
    limb((0, 1.62, 0), (0, 1.67, 0), 0.21, hair)
    if walker.speed < 0:
        limb((0, 1.58, 0), (0, 1.63, 0), 0.17, skin)


def render(frames):
    random = np.random.default_rng(1)
    textures = corridor_textures(random)
    for number in range(frames):
        seconds = float(number / FORMAT.fps)
        progress = np.clip((seconds - 1.5) / 2, 0, 1)  # still, then a pan, then still again
        pan = -0.05 + 0.22 * progress**2 * (3 - 2 * progress)
        picture = draw_corridor(textures, pan)
        for walker in sorted(WALKERS, key=lambda walker: -walker.z - walker.speed * seconds):
            draw_walker(picture, walker, seconds, pan)
        small = cv2.resize(picture, (FORMAT.width, FORMAT.height), interpolation=cv2.INTER_AREA)
        noisy = small + random.normal(0, SENSOR_NOISE, small.shape)
        yield Frame.from_rgb(noisy.round().clip(0, 255).astype(np.uint8), FORMAT)


@command("render_hallway", "tools/run python -m tools.sequences.render_hallway --overwrite")
@click.option("-o", "--output", default=Path(__file__).parents[2] / "sequences" / "hallway.mp4")
@click.option("--frames", type=click.IntRange(1, 100), default=100)
@options.overwrite
def main(output, frames, overwrite):
    """Render the sample clip."""
    arguments = f"-f yuv4mpegpipe -i pipe:0 {CODING} -colorspace smpte170m -f mp4 -y fd:".split()
    with (
        Outputs(overwrite=overwrite) as outputs,
        ffmpeg.running(arguments, subprocess.PIPE, outputs.open(output).fileno()) as run,
    ):
        with run.process.stdin as pipe:
            pipe.write(y4m.header(FORMAT))
            for frame in render(frames):
                pipe.writelines([y4m.FRAME_LINE, *raw.plane_bytes(frame)])
        succeeded, log = run.finish()
        if not succeeded:
            raise OutputError(f"cannot write {output}: {ffmpeg.first_fault(log)}")


if __name__ == "__main__":
    main()
