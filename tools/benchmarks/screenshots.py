"""Take varied screenshots with a headless Chromium, to measure or to train on.

    tools/run python -m tools.benchmarks.screenshots FOLDER PHOTOGRAPH... [--seed 1]

Each kind of page comes light and dark. The seed picks the words, fonts, sizes and photographs. The
words are from Python's own library. A font that is not installed gives way to another.
"""

import argparse
import html
import inspect
import keyword
import os
import re
import subprocess
import tempfile
from collections.abc import Sequence
from itertools import accumulate, product
from pathlib import Path
from pydoc_data.topics import topics
from random import Random

WIDTH, HEIGHT = 1024, 640
FONTS = ("Inter", "Open Sans", "Liberation Sans", "DejaVu Sans", "Liberation Serif", "EB Garamond")
CODE_FONTS = ("Fira Code", "DejaVu Sans Mono", "Liberation Mono")
ICONS = "📁📄📊🔍🔔📅📷🎵🌍💾📎🔒🏠🚀🎨📦"
# The ground, a panel, the text, and then accents.
THEMES = {
    "light": ("#fff", "#eef0f4", "#1f2328", "#0b5cd5", "#c4262e", "#1a7f37", "#8250df", "#b86e00"),
    "dark": ("#1e1f26", "#2c2e3a", "#d8dae0", "#6cb6ff", "#ff7b72", "#7ee787", "#d2a8ff", "#fc6"),
}


class Pages:
    """Each public method gives the HTML of one kind of page."""

    def __init__(self, random: Random, theme: str, photographs: Sequence[Path]) -> None:
        self._random, self._photographs = random, photographs
        self._ground, self._panel, self._ink, *self._accents = THEMES[theme]
        self._text = random.choice([text for text in topics.values() if len(text) > 9000]).split()
        self.style = (
            f"margin:0;overflow:hidden;background:{self._ground};color:{self._ink};"
            f"font:{random.randint(12, 17)}px/1.45 {random.choice(FONTS)}"
        )

    def code(self) -> str:
        lines = inspect.getsourcelines(self._random.choice([argparse, inspect, subprocess]))[0]
        start = self._random.randrange(300, len(lines) - 60)
        text = "".join(f"{n:4}  {lines[n]}" for n in range(start, start + 60))
        tokens = re.findall(r"#.*|'.*?'|\w+\(?|\W", text)
        font = f"{self._random.randint(12, 15)}px/1.4 {self._random.choice(CODE_FONTS)}"
        return self._beside_menu(f"<pre style='font:{font}'>{''.join(map(self._token, tokens))}")

    def prose(self) -> str:
        parts = (
            f"<h3>{self._words(4)}</h3>{self._words(40)} {self._coloured(self._words(3))}"
            f" {self._words(30)} <i>{self._words(5)}</i> {self._words(25)}"
            for _ in range(8)
        )
        return f"<div style='margin:20px 70px'>{''.join(parts)}"

    def table(self) -> str:
        def row(number: int) -> str:
            figures = [f"{self._random.lognormvariate(6, 2):,.2f}" for _ in range(5)]
            change = self._coloured(f"{self._random.gauss(0, 9):+.1f}%")
            cells = "".join(f"<td align=right>{each}" for each in (*figures, change))
            ground = self._panel if number % 2 else self._ground
            return f"<tr style='background:{ground}'><td>{number}<td>{self._words(2)}{cells}"

        rules = "border=1 bordercolor=#888 cellpadding=3 style='border-collapse:collapse'"
        return f"<table width=100% {rules}>{''.join(map(row, range(40)))}"

    def charts(self) -> str:
        random, shapes = self._random, []
        for y in range(20, 600, 40):
            shapes.append(f"<path d='M50 {y}.5H990' stroke=#8886 />")
            shapes.append(f"<text x=10 y={y + 4} fill={self._ink}>{600 - y}</text>")
        for place, colour in enumerate(self._accents):
            heights = accumulate((random.gauss(0, 9) for _ in range(94)), initial=80 + 50 * place)
            points = " ".join(f"{50 + 10 * x},{y:.1f}" for x, y in enumerate(heights))
            shapes.append(
                f"<polyline points='{points}' fill=none stroke={colour} stroke-width=2 />"
            )
            shapes.append(f"<circle cx={700 + 50 * place} cy=480 r=70 fill={colour} opacity=.6 />")
            for x in range(60 + 14 * place, 560, 84):
                shapes.append(
                    f"<path d='M{x} 580v-{random.randint(9, 200)}h12V580' fill={colour} />"
                )
            label = self._words(2)
            shapes.append(f"<text x={60 + 180 * place} y=615 fill={colour}>{label}</text>")
        return f"<svg width={WIDTH} height={HEIGHT}>{''.join(shapes)}</svg>"

    def cards(self) -> str:
        def card() -> str:
            first, second = self._random.sample(self._accents, 2)
            return (
                "<div style='float:left;width:215px;height:160px;margin:12px;padding:12px;"
                f"border-radius:9px;box-shadow:0 2px 9px #0006;background:{self._panel}'>"
                f"<div style='font-size:36px;background:linear-gradient(100deg,{first},{second})'>"
                f"{self._random.choice(ICONS)}</div><b>{self._words(2)}</b><br>{self._words(8)}"
                "<br><input type=checkbox checked><button>Open</button></div>"
            )

        return self._beside_menu("".join(card() for _ in range(9)))

    def desktop(self) -> str:
        photograph = self._random.choice(self._photographs).resolve().as_uri()
        return (
            f"<div style='height:100vh;background:url({photograph}) center/cover'>"
            "<div style='position:absolute;left:171px;top:83px;width:610px;height:430px;"
            "overflow:hidden;border-radius:8px;box-shadow:0 8px 30px #000;"
            f"background:{self._ground}'>"
            f"{self._beside_menu(self._words(300))}"
        )

    def _beside_menu(self, content: str) -> str:
        items = (f"{self._random.choice(ICONS)} {self._words(1)}<br>" for _ in range(14))
        return (
            f"<div style='padding:6px;background:{self._panel}'>{self._words(7)}</div>"
            "<div style='display:flex;gap:12px'><div style='flex:0 0 150px;overflow:hidden;"
            f"padding:8px;line-height:2;background:{self._panel}'>{''.join(items)}</div><div>{content}"
        )

    def _words(self, count: int) -> str:
        start = self._random.randrange(len(self._text) - count)
        return html.escape(" ".join(self._text[start : start + count]))

    def _coloured(self, text: str) -> str:
        return f"<font color={self._random.choice(self._accents[:3])}>{text}</font>"

    def _token(self, token: str) -> str:
        kinds = token[0] == "'", keyword.iskeyword(token), token[0] == "#", token[-1] == "("
        colour = next((c for c, kind in zip(self._accents, kinds, strict=False) if kind), self._ink)
        return f"<font color={colour}>{html.escape(token)}</font>"


def photograph_page(page: str, output: Path, subpixel: bool) -> None:
    """`subpixel` gives letters the coloured fringes that are meant for an LCD."""
    with tempfile.TemporaryDirectory() as folder:
        source, fonts = Path(folder, "page.html"), Path(folder, "fonts.conf")
        source.write_text(page, encoding="utf-8")
        fonts.write_text(
            "<fontconfig><include>/etc/fonts/fonts.conf</include><match><edit name='rgba'>"
            f"<const>{'rgb' if subpixel else 'none'}</const></edit></match></fontconfig>"
        )
        options = "--headless", "--no-sandbox", "--hide-scrollbars", f"--user-data-dir={folder}"
        offline = "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"
        picture = f"--window-size={WIDTH},{HEIGHT}", f"--screenshot={output.resolve()}"
        subprocess.run(
            ["chromium", *options, *offline, *picture, source.as_uri()],
            env=os.environ | {"FONTCONFIG_FILE": str(fonts)},
            capture_output=True,
            check=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("photographs", nargs="+", type=Path, help="for the desktops")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    random = Random(arguments.seed)
    kinds = [name for name in vars(Pages) if not name.startswith("_")]
    for kind, theme in product(kinds, THEMES):
        pages = Pages(random, theme, arguments.photographs)
        page = f"<!doctype html><meta charset=utf-8><body style='{pages.style}'>"
        output = arguments.folder / f"{kind}-{theme}.png"
        photograph_page(page + getattr(pages, kind)(), output, subpixel=random.random() < 0.4)


if __name__ == "__main__":
    main()
