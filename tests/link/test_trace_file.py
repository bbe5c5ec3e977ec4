import math
import random

import pytest

from tests import fuzzing
from videocodec.errors import InputError
from videocodec.link.trace_file import parse_trace, read_trace

MAHIMAHI = "0\n5\n5\n20\n"
TWO_COLUMNS = "0 1.5\n0.5 2\n2 0.25\n"
DRESSINGS = {
    "plain": str.encode,
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-32": lambda text: text.encode("utf-32"),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n \n;;\n")).encode(),
    "no last newline": lambda text: text.strip().encode(),
    "header": lambda text: ("time rate\n" + text).encode(),
    "title in a code page": lambda text: ("Tromsø bus, 2016 run\n\nt,r\n" + text).encode("cp1252"),
    "comments": lambda text: ("# 1 2 3\n" + text.replace("\n", " # note\n")).encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "commas": lambda text: text.replace(" ", ", ").replace("\n", ",\n").encode(),
    "semicolons": lambda text: text.replace(" ", ";").replace("\n", ";\n").encode(),
    "decimal commas": lambda text: text.replace(" ", ";").replace(".", ",").encode(),
    "decimal commas and spaces": lambda text: text.replace(".", ",").encode(),
    "quotes": lambda text: ('"' + text.replace(" ", '","').replace("\n", '"\n"') + '"').encode(),
    "quoted decimal commas": lambda text: (
        '"' + text.replace(".", ",").replace(" ", '","').replace("\n", '"\n"') + '"'
    ).encode(),
}


def is_two_columns(trace):
    totals = [trace.bytes_before(ms) for ms in (500, 2000, 3500, 4000)]
    return totals == pytest.approx([93_750, 468_750, 515_625, 609_375])


@pytest.mark.parametrize("dress", DRESSINGS.values(), ids=DRESSINGS)
def test_saved_in_any_way_a_trace_reads_the_same(dress):
    trace = parse_trace(dress(MAHIMAHI))
    assert [trace.time_of(1500 * n) for n in range(1, 7)] == [0, 5, 5, 20, 20, 25]
    assert is_two_columns(parse_trace(dress(TWO_COLUMNS)))


@pytest.mark.parametrize(
    "text",
    [
        "time_ms,rate_kbps\n0,1500\n500,2000\n2000,250",
        "Time (s);Throughput (Mbit/s)\n0;1.5\n0.5;2\n2;0.25",
        "seconds\tkB/s\n0\t187.5\n0.5\t250\n2\t31.25",
        "seconds,bits_per_second\n0,1.5e6\n0.5,2E+06\n2,250000",
        "TIME,MBPS\n0,1.5\n0.5,2\n2,0.25",
        "time,rtt_ms,mbps,place\n0,50,1.5,Oslo\n0.5,60,2,Oslo\n2,70,0.25,Ski",
        "Mbps,time\n1.5,0\n2,0.5\n0.25,2",
        "1700000000 1.5\n1700000000.5 9\n1700000000.5 2\n1700000002 0.25",
    ],
)
def test_a_heading_may_name_other_units_and_time_may_start_anywhere(text):
    assert is_two_columns(parse_trace(text.encode()))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "the trace is empty"),
        (b"time\nrate\n", "line 1: 'time' is not a number, and none follows"),
        (b"1\n\n2\nx\n", "line 4: 'x' is not a number"),
        (b"1x\n2\n", "line 1: '1x' is not a number"),
        (b"x 1\n2 1\n", "line 1: 'x' is not a number"),
        (b"5\r\n4\r\n", "line 2: time goes back, from 5 to 4 ms"),
        (b"0 1\n2 1\n1.5 1\n", "line 3: time goes back, from 2 to 1.5"),
        (b"1\n2.5\n", "line 2: '2.5' is not a whole number of milliseconds"),
        (b"0 1\n1 -2\n", "line 2: '-2' is negative"),
        (b"0 nan\n", "line 1: 'nan' is not a number"),
        (b"0 1e999\n", "line 1: '1e999' is too large"),
        (b"0 1\n1\n", "line 2: 1 value, but line 1 has 2"),
        (b"0,5,1,5\n", "line 1: 4 values; a trace has milliseconds, or seconds and Mb/s"),
        (b"0;900\n1;1,500\n", "line 2: '1,500' could be 1500 or 1.500; write it as one of those"),
        (b"0 1\n#DIV/0! 2\n", "line 2: '#DIV/0!' is not a number"),
        (b"ms\nn/a\n5\n", "line 2: 'n/a' is not a number"),
        (b"0\n0\n", "the trace ends at 0 ms, so it cannot repeat"),
        (b"0 0\n1 0\n", "the link has no capacity at any time"),
        (b"1\x002\x00", "it is not text in UTF-8, or in UTF-16 with a byte-order mark"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(folder, data, message):
    (folder / "t").write_bytes(data)
    with pytest.raises(InputError) as refusal:
        read_trace("t")
    assert str(refusal.value) == f"t: {message}"


def damaged(chance):
    words = [
        b"-",
        b"e308",
        b"e-320",
        b"9" * 30,
        b"nan",
        b"ms",
        b"kbps",
        b"0",
        b"\xff\xfe",
        b"\xc4\xb0",
    ]
    dress = chance.choice(list(DRESSINGS.values()))
    data = bytearray(dress(chance.choice([MAHIMAHI, TWO_COLUMNS])))
    for _ in range(chance.randint(1, 4)):
        start = chance.randint(0, len(data))
        mark = bytes([chance.choice(b"0123456789.,; \t\n\r#\"'e")])
        new = chance.choice([b"", mark, mark, chance.randbytes(1), chance.choice(words), data[:9]])
        data[start : start + chance.choice([0, 0, 1, 3])] = new
    return bytes(data)


@pytest.mark.fuzz
def test_damage_gives_a_sound_trace_or_one_clear_line():
    chance, read = random.Random(fuzzing.SEED), 0
    cases = fuzzing.cases(500)
    for _ in range(cases):
        data = damaged(chance)
        try:
            trace = parse_trace(data)
        except InputError as error:
            assert str(error).isprintable() and len(str(error)) < 500, data
            continue
        read += 1
        assert 0 <= trace.mean_rate() < math.inf, data
        totals = [trace.bytes_before(ms) for ms in (0, 7.3, 1000, 1e6)]
        times = [trace.time_of(total + 1500) for total in totals]
        assert totals == sorted(totals) and times == sorted(times), data
        assert all(map(math.isfinite, totals + times)), data
    assert cases / 10 < read < cases * 9 / 10
