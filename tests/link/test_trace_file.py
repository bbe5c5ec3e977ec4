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
        "# time_ms kbps\n0 1500\n500 2000\n2000 250",
        "# taken at 5 kbps with a delay of 40 ms\n" + TWO_COLUMNS,
        "Time (ms)  Rate (kbit/s)\n0 1500\n500 2000\n2000 250",
        "time in ms and rate in kbps\n0 1500\n500 2000\n2000 250",
        "time,rate\nms,kilobits per second\n0,1500\n500,2000\n2000,250",
        "timeUs,rateKbps\n0,1500\n500000,2000\n2000000,250",
        "t,Bytes/100ms\n0,18750\n0.5,25000\n2,3125",
        ",time,rate\n0,0,1.5\n1,0.5,2\n2,2,0.25",
        "duration_ms,bandwidth_kbps,latency_ms\n500,1500,20\n1500,2000,20\n1500,250,20",
        "23:59:59 1.5\n23:59:59.5 2\n0:00:01 0.25",
        "2024-03-09 12:00:00,1.5\n2024-03-09 12:00:00.5,2\n2024-03-09T13:00:02+01:00,0.25",
        "1700000000000 1.5\n1700000000500 2\n1700000002000 0.25",
        "1700000000 1.5\n1700000000.5 9\n1700000000.5 2\n1700000002 0.25",
    ],
)
def test_a_heading_may_name_other_units_and_time_may_start_anywhere(text):
    assert is_two_columns(parse_trace(text.encode(), pytest.fail))


@pytest.mark.parametrize(
    "text",
    [
        "s;kbps\n0;1.500\n0,5;2.000\n2;250",
        "ms;bit/s\n0;1.500.000\n500;2.000.000\n2.000;250.000",
        "ms;kbps\n0;1.500,0\n500;2.000,0\n2.000;250,0",
        's,kbps\n0,"1,500"\n0.5,"2,000"\n2,250',
        "ms;kbps\n0;1 500\n500;2\xa0000\n2\u202f000;250",
        "ms;kbps\n0;1'500\n500;2\u2019000\n2'000;250",
        "0.000 1.500\n0.500 2.000\n2.000 0.250",
        "0;1,500\n0,500;2,000\n2,000;0,250",
    ],
)
def test_other_numbers_tell_thousands_from_decimals(text):
    assert is_two_columns(parse_trace(text.encode(), pytest.fail))


@pytest.mark.parametrize(
    "text",
    [
        "Oslo,0,1.5\nOslo,0.5,2\nSki,2,0.25",
        "Run 3 on the bus\nbus 0 1.5\nbus 0.5 2\ntram 2 0.25",
        'place,time,kbps\n"Oslo; S, #1",0,1500\n,0.5,2000\n5th Avenue,2,250',
        "a;b,0,1.5\nc\td,0.5,2\ne,2,0.25",
        "net;t;Mbps;note\n4G;0;1,5\n4G;0,5;2;a tunnel\n3G;2;0,25",
        "date,time,mbps\n2024-03-09,0,1.5\n2024-03-09,0.5,2\n2024-03-09,2,0.25",
        "time,bytes,loss rate,kbps\n0,9,0,1500\n0.5,9,0,2000\n2,9,0,250",
    ],
)
def test_columns_of_text_and_of_other_things_are_passed_over(text):
    assert is_two_columns(parse_trace(text.encode(), pytest.fail))


@pytest.mark.parametrize(
    ("text", "first_seconds", "notice"),
    [
        ("kbps\n800\n1600\n400", [100_000, 200_000, 50_000], "each line is read as a second"),
        ("Throughput (Mb/s)\n0.8\n1.6\n0.4", [100_000, 200_000, 50_000], "has no times"),
        ("bandwidth\n8\n8\n8", [1_000_000] * 3, "has no times"),
        ("Interval start,Bytes\n0,150\n1,50\n1.5,20", [150, 70, 150], "from each line's time"),
        ("time;KiB\n0;2\n2;1", [1024, 1024, 512], "from each line's time"),
        ("Time,Length\n0,100\n0,40\n1,60", [140, 60, 140], "from each line's time"),
        ("t,rx_bytes\n0,900\n1,1000\n2,1300\n3,1350", [100, 300, 50], "a running total"),
        ("t,total kbit\n0,0\n1,8\n2,24", [1000, 2000, 1000], "a running total"),
        ("0;8\n1;1.600", [1_000_000, 200_000, 1_000_000], "'1.600' is read as 1.6, not as 1600"),
        ("s;kbps\n0;800\n1;1.600", [100_000, 200_000, 100_000], "'1.600' is read as 1600"),
        ('ms,kbps\n0,8\n"1,000",16', [1000, 2000, 1000], "'1,000' is read as 1000"),
        ("kbps,note\n8,seen\n16,seen", [1000, 2000, 1000], "has no times"),
        ("a,0,8\nb,1,4\nTotal,1,12", [1e6, 5e5, 1e6], "line 3, 'Total', is left out"),
        ("about 0 9\n0 8", [1e6] * 3, "line 1 is read as a heading"),
        ("0 1200\n1 1200", [150e6] * 3, "its mean is read as 1.2 Gb/s"),
        ("0 8\n1000 4", [1_000_000] * 3, "read as 1000 seconds apart"),
    ],
)
def test_what_had_to_be_assumed_is_said(folder, caplog, text, first_seconds, notice):
    (folder / "t").write_text(text)
    trace = read_trace("t")
    carried = [trace.bytes_between(1000 * second, 1000 * second + 1000) for second in range(3)]
    assert carried == pytest.approx(first_seconds)
    (said,) = caplog.messages
    assert said.startswith("t: ") and notice in said


@pytest.mark.parametrize(
    "text",
    [
        "seconds\n0\n0.005\n0.005\n0.02",
        "time (µs)\n0\n5000\n5000\n20000",
        "Bandwidth of a bus in Oslo\n" + MAHIMAHI,
        "A link of 12 Mbps\n" + MAHIMAHI,
        "up,0\nup,5\nup,5\nup,20",
        "1700000000000\n1700000000005\n1700000000005\n1700000000020",
    ],
)
def test_one_column_of_times_is_mahimahis(text):
    trace = parse_trace(text.encode(), pytest.fail)
    assert [trace.time_of(1500 * n) for n in range(1, 7)] == [0, 5, 5, 20, 20, 25]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "the trace is empty"),
        (b"time\nrate\n", "line 1: 'time' is not a number, and none follows"),
        (b"1\n\n2\nx\n", "line 4: 'x' is not a number"),
        (b"1x\n2\n", "line 1: '1x' is not a number"),
        (b"x 1\n2 1\n", "line 1: 'x' is not a number"),
        (b"5\r\n4\r\n", "line 2: time goes back, from 5 to 4"),
        (b"0 1\n2 1\n1.5 1\n", "line 3: time goes back, from 2 to 1.5"),
        (b"1\n2.5\n", "line 2: '2.5' is not a whole number of milliseconds"),
        (b"0 1\n1 -2\n", "line 2: '-2' is negative"),
        (b"0 nan\n", "line 1: 'nan' is not a number"),
        (b"0 1e999\n", "line 1: '1e999' is too large"),
        (b"0 1\n1\n", "line 2: 1 value, but line 1 has 2"),
        (
            b"0,5,1,5\n",
            "line 1: 4 values; a trace has milliseconds, or seconds and Mb/s, "
            "or a heading such as time_ms,kbps that picks two columns",
        ),
        (
            b"ms;kbps\n1.000;1.500",
            "line 2: '1.000' could be 1000 or 1; write it as one of those",
        ),
        (b"s kbps\n0 1.234\n", "line 2: '1.234' could be 1234 or 1.2340; write it as one of those"),
        (b"1.000\n2.000\n", "line 1: '1.000' could be 1000 or 1; write it as one of those"),
        (b"1,005\n2,120\n", "line 1: '1,005' could be one number; write it without a separator"),
        (b"t,Packets\n0,5\n", "line 2: 'Packets' is neither a rate nor a number of bytes"),
        (b"t,rtt_ms\n0,5\n", "line 2: 'rtt_ms' is neither a rate nor a number of bytes"),
        (
            b"t,up kbps,kbps\n0,1,2",
            "line 2: the capacity could be 'up kbps' or 'kbps'; keep only one of them",
        ),
        (b"t,kbps,rtt\n0,1,2\n1,,2", "line 3: a value is missing"),
        (b"0 1.5Mbps\n1 2Mbps\n", "line 1: '1.5Mbps' is not a number"),
        (b"0 fast\n1 slow\n", "line 1: 'fast' is not a number"),
        (b"t0,900\nt1,1200\n", "line 1: 't0' is not a number"),
        (b"ms,kbps\n0,\n5,\n", "line 2: a value is missing"),
        (b"5 1\n5 2\n", "line 2: no time has passed since the first line"),
        (b"0;900\n1;1,500\n", "line 2: '1,500' could be 1500 or 1.5; write it as one of those"),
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
        b"t,bytes\n",
        b"total kB\n",
        b"duration,bps\n",
        b":00:00",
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
