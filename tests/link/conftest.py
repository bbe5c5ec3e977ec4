import pytest

from tests import clips
from videocodec.link import simulation


@pytest.fixture(scope="class")
def any_bytes_decode():
    picture = clips.flat(0)

    class Decoder:
        held = -1

        def decode(self, coded, threads):
            return picture

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(simulation, "BranchDecoder", Decoder)
        yield
