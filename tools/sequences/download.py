"""Download standard test sequences by name."""

import http.client
import tomllib
import urllib.request
from pathlib import Path

import click

from videocodec import InputError
from videocodec.cli import console, options
from videocodec.cli.command import command
from videocodec.media import y4m
from videocodec.media.outputs import Outputs

FOLDER = Path(__file__).parents[2] / "sequences"
CATALOGUE = tomllib.loads((FOLDER / "standard.toml").read_text())
TIMEOUT_SECONDS = 30


def file_name(name):
    stem = name.lower().removesuffix(".y4m")
    for known in stem, f"{stem}_cif":
        if known in CATALOGUE["sequences"]:
            return f"{known}.y4m"
    raise InputError(f"{name} is not in the catalogue; with no name, this tool lists it")


def download(url, file):
    try:
        with urllib.request.urlopen(url, timeout=TIMEOUT_SECONDS) as response:
            chunk = response.read(len(y4m.SIGNATURE))
            if chunk != y4m.SIGNATURE:
                raise ValueError("it is not a y4m video")
            with console.progress(response.length, "bytes") as advance:
                while chunk:
                    file.write(chunk)
                    chunk = response.read(1 << 18)
                    advance(len(chunk))
            if response.length:
                raise ValueError(f"it ended {response.length} bytes early")
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise InputError(f"cannot download {url}: {error}") from None


@command("download", "tools/run python -m tools.sequences.download hall_monitor foreman")
@click.argument("names", nargs=-1)
@click.option("--from", "address", default=CATALOGUE["address"], help="A mirror's address.")
@click.option("--to", "folder", type=Path, default=FOLDER, help="[default: sequences]")
@options.overwrite
def main(names, address, folder, overwrite):
    """Download the sequences named, or with no names list them."""
    if not names:
        console.print_table(CATALOGUE["sequences"])
    for name in [file_name(name) for name in names]:
        if (folder / name).exists() and not overwrite:
            console.notice(f"{folder / name} is there already")
            continue
        with Outputs(overwrite=overwrite) as outputs:
            download(f"{address.rstrip('/')}/{name}", outputs.open(folder / name))
        click.echo(folder / name)


if __name__ == "__main__":
    main()
