"""What a player would need in order to show a recording rightly, and our outputs cannot tell it."""

import re

from videocodec.errors import InputError
from videocodec.media.notices import Notify
from videocodec.media.showinfo import Description
from videocodec.media.tracks import Stream

# Its pictures are in a colour space of its own, which data beside each picture undoes. The
# container may say so, or only that data.
_ONLY_DOLBY_VISION = re.compile(
    r"DOVI configuration.* profile: (5,|[12]0,.* compatibility id: 0)"
    r"|\bipt-c2\b|vdr_rpu_profile=0\b"
)
# By the name of ffmpeg's side data.
_MARKS = {
    r"spherical": "its mark as 360° video is lost, so players will show it flat",
    r"stereo ?3d: (?!(?:type - )?2d)": "its mark as 3D is lost, so players will show both views",
    r"icc profile": "its ICC profile is not used, so its colours may shift",
    r"atsc a53": "the closed captions within its pictures are dropped",
}


def check_presentation(stream: Stream, first: Description, notify: Notify) -> None:
    side_data = stream.tags.partition("Side data:")[2]
    is_unmarked = "DOVI" not in side_data and re.search(r"\((dvh1|dvhe|dav1) /", stream.summary)
    if is_unmarked or _ONLY_DOLBY_VISION.search(side_data + first.text):
        raise InputError(
            "it is Dolby Vision with no ordinary picture in it (profile 5), which cannot be"
            " converted here; export it as HDR10, HLG or SDR first"
        )
    for name, notice in _MARKS.items():
        if re.search(rf"(?im)(^\[info\] +|side data - )({name})", f"{side_data}\n{first.text}"):
            notify(notice)
    if "multilayer" in stream.summary:
        notify("of its several views or layers, only the first is read")
