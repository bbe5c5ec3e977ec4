"""The decode-image command."""

from pathlib import Path

import click

from videocodec.cli import batch, options
from videocodec.cli.command import command
from videocodec.image import codec
from videocodec.media.images import WRITABLE_SUFFIXES, image_file


@command(
    "decode-image",
    "decode-image photo.rdi -o photo.out.png",
    "decode-image *.rdi --format tiff -o decoded/",
    takes_pictures=True,
)
@batch.inputs
@click.option("-o", "--output", help="A picture's name, a folder, or -.  [default: INPUT.png]")
@click.option(
    "--format",
    type=click.Choice([suffix[1:] for suffix in WRITABLE_SUFFIXES], case_sensitive=False),
    help="Where the output's name does not tell.  [default: png]",
)
@batch.jobs
@options.overwrite
@options.as_json
@options.quiet
def main(
    *,
    inputs: tuple[str, ...],
    output: str | None,
    format: str | None,
    jobs: int | None,
    overwrite: bool,
    as_json: bool,
    quiet: bool,
) -> int:
    """Decode .rdi images, or JPEGs, to PNG or another common format."""
    files = batch.Batch(inputs, output, overwrite, as_json, quiet, jobs)
    named = Path(files.single_output or "").suffix.lower()
    suffix = named if named in WRITABLE_SUFFIXES else f".{format or 'png'}"
    if named and named != suffix and not format:
        raise click.UsageError(
            f"the output's name must end in one of {', '.join(WRITABLE_SUFFIXES)}"
        )
    if format and WRITABLE_SUFFIXES[f".{format}"] != WRITABLE_SUFFIXES[suffix]:
        raise click.UsageError(f"--format {format} does not suit the name {output}")

    def convert(name: str) -> batch.Result:
        image = codec.decode(batch.read_input(name))
        data = image_file(image, suffix)
        height, width = image.pixels.shape[:2]
        return batch.Result(data, {"width": width, "height": height, "bytes": len(data)})

    return files.run(convert, suffix, "{0[width]}x{0[height]}, {0[bytes]:,} bytes".format)
