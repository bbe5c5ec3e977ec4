import pytest

from videocodec.errors import InputError
from videocodec.units import as_rate, as_size, format_rate, format_size, parse_rate, parse_size

RATES = {
    "1.055M": 1_055_000, "1.055Mi": 1_106_247, "800k": 800_000, "800K": 800_000,
    "800kbps": 800_000, "800 kbit/s": 800_000, "1055000": 1_055_000, "1,055,000": 1_055_000,
    "2m": 2_000_000, ".5M": 500_000, "1e6": 1_000_000, "100kB": 800_000, "1.001k": 1001,
}  # fmt: skip
SIZES = {
    "40kB": 40_000, "40k": 40_000, "40 KB": 40_000, "40kb": 40_000, "40KiB": 40_960,
    "1.5MB": 1_500_000, "40000": 40_000, "300 bytes": 300, "1GiB": 2**30,
}  # fmt: skip
NONSENSE = [
    "",
    "fast",
    "-1M",
    "0",
    "0.2",
    "nan",
    "inf",
    "1,5M",
    "0,500M",
    "1MM",
    "1e99",
    "9" * 5000,
]


@pytest.mark.parametrize(("text", "rate"), RATES.items())
def test_rates(text, rate):
    assert parse_rate(text) == rate


@pytest.mark.parametrize(("text", "size"), SIZES.items())
def test_sizes(text, size):
    assert parse_size(text) == size


@pytest.mark.parametrize("text", NONSENSE, ids=lambda text: text[:8])
@pytest.mark.parametrize("parse", [parse_rate, parse_size])
def test_nonsense_is_refused(parse, text):
    with pytest.raises(InputError):
        parse(text)


def test_a_size_in_bits_is_refused():
    with pytest.raises(InputError, match="not a size"):
        parse_size("40kbit")


def test_what_is_printed_reads_back():
    assert [format_rate(rate) for rate in (1_055_000, 960)] == ["1.055 Mb/s", "960 bit/s"]
    assert parse_rate(format_rate(1_055_000)) == 1_055_000
    assert parse_size(format_size(40_960)) == 40_960


def test_the_library_takes_numbers_and_text_alike():
    assert [as_rate(rate) for rate in ("100k", 1e5, 100_000.9)] == [100_000] * 3
    assert [as_size(size) for size in ("10kB", 1e4, 10_000)] == [10_000] * 3
    for bad in (None, float("nan"), float("inf"), [1], "much"):
        with pytest.raises(InputError):
            as_size(bad)
