"""The filters that mix any channels down to stereo, and stereo to mono.

Levels are those of ITU-R BS.775, and are not lowered to leave room for all channels at their
loudest, which hardly happens. `LIMITER` catches it if it does.
"""

import re

Gains = dict[str, tuple[float, float]]

LIMITER = "alimiter=level=0:latency=1"

_HALF_POWER = 0.7071
_FRONT_PAIRS = [("FL", "FR"), ("FLC", "FRC"), ("DL", "DR"), ("BIL", "BIR"), ("WL", "WR")]
_OTHER_PAIRS = [
    (f"{place}L", f"{place}R") for place in ("B", "S", "TF", "TB", "TS", "BF", "SD", "SS", "TT")
]
# How much of each of ffmpeg's channels goes to the left, and to the right.
_GAINS: Gains = {
    **{
        name: gains
        for pairs, gain in ((_FRONT_PAIRS, 1), (_OTHER_PAIRS, _HALF_POWER))
        for pair in pairs
        for name, gains in zip(pair, ((gain, 0), (0, gain)), strict=True)
    },
    **dict.fromkeys(("BC", "TC", "TFC", "TBC", "BFC"), (0.5, 0.5)),
    "FC": (_HALF_POWER, _HALF_POWER),
    "LFE": (0, 0),
}
_HILBERT_TAPS = 1023


def stereo_from_layout(layout: str) -> str:
    """`layout` is in ffmpeg's words, such as `5.1(side)`, `9 channels` or `ambisonic 1`."""
    if ambisonic := re.match(r"ambisonic (\d+)(\+stereo)?", layout):
        # Two microphones that face left and right, from the first two components, W and Y.
        gains: Gains = {"c0": (_HALF_POWER, _HALF_POWER), "c1": (0.5, -0.5)}
        count = (int(ambisonic[1]) + 1) ** 2
        return _pan(
            gains | ({f"c{count}": (1, 0), f"c{count + 1}": (0, 1)} if ambisonic[2] else {})
        )
    if listed := re.match(r"(\d+) channels(?: \((.*)\))?", layout):
        names = listed[2].split("+") if listed[2] else _likely_channels(int(listed[1]))
        return stereo_from_channels(names) if len(names) > 1 else _pan({"c0": (1, 1)})
    # By name, so that it holds when a broadcast goes from stereo to surround and back.
    return _pan(_GAINS | ({"FC": (1, 1)} if layout == "mono" else {}))


def stereo_from_channels(names: list[str]) -> str:
    return _pan({f"c{place}": _GAINS.get(name, _GAINS["FC"]) for place, name in enumerate(names)})


def mono_from_stereo(sample_rate: int) -> str:
    """The channels' mean, and their difference turned by 90 degrees.

    The mean alone would lose what they have in opposite phase, as from a miswired microphone.
    """
    return (
        "asplit[one][other];[one]pan=mono|c0=0.5*c0+0.5*c1[mean];"
        "[other]pan=mono|c0=0.5*c0-0.5*c1[difference];"
        f"hilbert=r={sample_rate}:t={_HILBERT_TAPS}[taps];[difference][taps]afir=irnorm=-1,"
        f"atrim=start_sample={_HILBERT_TAPS // 2},asetpts=N/SR/TB[turned];"
        "[mean][turned]amix=normalize=0"
    )


def _likely_channels(count: int) -> list[str]:
    """The usual order. The fourth of six may as well be a microphone as the LFE, so it is heard."""
    middle = ["FC"] if count % 2 else ["FC", "BC"] if count >= 6 else []
    return ["FL", "FR", *middle, *["SL", "SR"] * count][:count]


def _pan(gains: Gains) -> str:
    sides = (
        "".join(f"{pair[side]:+}*{name}" for name, pair in gains.items()).lstrip("+")
        for side in (0, 1)
    )
    return "pan=stereo|c0={}|c1={}".format(*sides)
