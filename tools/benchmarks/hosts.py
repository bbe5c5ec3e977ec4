"""Test live video between two hosts, through a router that shapes the link, beside real TCP.

    tools/run python -m tools.benchmarks.hosts foreman.y4m --bandwidth 1M --queue 200ms

The hosts are network namespaces, and nothing leaves them. It needs Linux, root, iproute2, iperf3
and a quiet machine. Each case takes half a minute, and the status is 1 if one misses its bounds.
"""

import argparse
import contextlib
import csv
import json
import os
import secrets
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from tools.benchmarks.link import print_row
from tools.benchmarks.live import feed, looped
from videocodec import CodecError, read_video
from videocodec.link.notation import parse_time
from videocodec.units import parse_rate

FPS, SECONDS = 25, 28
DOWNLOAD_S, SHARED_S, AFTER_S = (5, 20), (9, 19), (25, 28)
LEAST_ALONE, LEAST_SHARE, LEAST_ON_TIME = 0.8, 0.3, 0.9
LONGEST_QUEUE_AFTER_MS = 80  # beyond the path's delay, and a group and a half
SENDER, RECEIVER = "10.77.1.2", "10.77.2.2"
COLUMNS = (
    "Case",
    "Video, % of link",
    "Other flow, %",
    "On time, %",
    "Delay, ms",
    "Delay after, ms",
    "Sent again, %",
    "Result",
)


class Hosts(contextlib.ExitStack):
    """The hosts `a` and `b`, and the router `r` between them."""

    def __init__(self, settings: argparse.Namespace) -> None:
        super().__init__()
        self.settings = settings

    def connect(self) -> None:
        settings = self.settings
        for host in "arb":
            subprocess.run(["ip", "netns", "add", self.name(host)], check=True)
            self.callback(subprocess.run, ["ip", "netns", "delete", self.name(host)])
        self.run("r", "ip link add name ra type veth peer name ha")
        if settings.delay or settings.jitter:
            line = "-m", "tools.benchmarks.delay_line", "rb", "hb", settings.delay, settings.jitter
            self.start("r", sys.executable, *line).stdout.readline()
        else:
            self.run("r", "ip link add name rb type veth peer name hb")
        for host, address, net in ("a", SENDER, "10.77.1"), ("b", RECEIVER, "10.77.2"):
            self.run("r", f"ip link set h{host} netns {self.name(host)}")
            self.run("r", f"ip address add {net}.1/24 dev r{host}", f"ip link set r{host} up")
            self.run(host, f"ip address add {address}/24 dev h{host}", f"ip link set h{host} up")
            self.run(host, f"ip route add default via {net}.1")
            shaping = f"rate {settings.bandwidth}bit burst 3000 latency {settings.queue}ms"
            self.run("r", f"tc qdisc add dev r{host} root tbf {shaping}")
        self.run("r", "sysctl -qw net.ipv4.ip_forward=1")

    def name(self, host: str) -> str:
        return f"videocodec-{os.getpid()}-{host}"

    def run(self, host: str, *commands: str) -> None:
        for command in commands:
            subprocess.run(["ip", "netns", "exec", self.name(host), *command.split()], check=True)

    def start(self, host: str, *words: object, **options: Any) -> "subprocess.Popen[bytes]":
        command = ["ip", "netns", "exec", self.name(host), *map(str, words)]
        process = self.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, **options))
        self.callback(process.kill)
        return process


class Call:
    """A sender on `a` and its receiver on `b`. It is made once the first frame has been sent."""

    def __init__(self, hosts: Hosts, port: int) -> None:
        settings = self._settings = hosts.settings
        folder = Path(hosts.enter_context(tempfile.TemporaryDirectory()))
        self._logs = sent, seen = folder / "sent.csv", folder / "seen.csv"
        (key := folder / "key").write_bytes(secrets.token_bytes(32))

        def start(host: str, name: str, tree: Path | None, *words: object) -> Any:
            program = Path(sys.executable).with_name(name)
            variables = os.environ | ({"PYTHONPATH": str(tree)} if tree else {})
            return hosts.start(host, program, *words, "--key-file", key, "--json", env=variables)

        words = "--listen", f"{RECEIVER}:{port}", "--log", seen, "-o", folder / "seen.y4m"
        self._receiver = start("b", "receive-video", settings.receiver_tree, *words)
        words = settings.video, "--to", f"{RECEIVER}:{port}", "--log", sent, *settings.options
        rates = "--bitrate", 2 * settings.bandwidth, "-k", settings.group
        self._sender = start("a", "send-video", settings.sender_tree, *rates, *words)
        while not (sent.exists() and len(sent.read_text().splitlines()) > 1):
            if self._sender.poll() is not None or self._receiver.poll() is not None:
                raise CodecError("an end of the call has failed")
            time.sleep(0.05)

    def finish(self) -> None:
        self.sent = json.loads(self._sender.communicate()[0])
        self.seen = json.loads(self._receiver.communicate(timeout=30)[0])
        self._arrivals = list(csv.DictReader(self._logs[1].read_text().splitlines()))

    def share(self, span_s: tuple[int, int]) -> float:
        """Of the link, without headers."""
        bits = 8 * sum(int(row["bytes"]) for row in self._during(span_s))
        return bits / (span_s[1] - span_s[0]) / self._settings.bandwidth

    def delay_ms(self, span_s: tuple[int, int]) -> float:
        return median(
            float(row["decoded_ms"] or "inf") - float(row["captured_ms"])
            for row in self._during(span_s)
        )

    def _during(self, span_s: tuple[int, int]) -> list[dict[str, str]]:
        start, end = span_s
        return [row for row in self._arrivals if start <= float(row["captured_ms"]) / 1000 < end]


class Outcome(NamedTuple):
    call: Call
    other_share: float | None = None
    other_ends: bool = True


def download(hosts: Hosts, seconds: int, *options: str) -> Callable[[], float]:
    """Returns a function that waits for its share of the link."""
    hosts.start("b", "iperf3", "--server", "--one-off", "--forceflush").stdout.readline()
    client = hosts.start("a", "iperf3", "--client", RECEIVER, "--time", seconds, "--json", *options)

    def share() -> float:
        result = json.loads(client.communicate()[0])
        if "error" in result:
            raise CodecError(f"iperf3: {result['error']}")
        return result["end"]["sum_received"]["bits_per_second"] / hosts.settings.bandwidth

    return share


def alone(hosts: Hosts) -> Outcome:
    return Outcome(Call(hosts, 7400))


def moved(hosts: Hosts) -> Outcome:
    call = Call(hosts, 7400)
    time.sleep(DOWNLOAD_S[0])
    hosts.run("a", "ip address flush dev ha", "ip address add 10.77.1.3/24 dev ha")
    hosts.run("a", "ip route add default via 10.77.1.1")
    return Outcome(call)


def beside(*options: str) -> Callable[[Hosts], Outcome]:
    def case(hosts: Hosts) -> Outcome:
        call, (start, end) = Call(hosts, 7400), DOWNLOAD_S
        time.sleep(start)
        return Outcome(call, download(hosts, end - start, *options)())

    return case


def after(*options: str) -> Callable[[Hosts], Outcome]:
    def case(hosts: Hosts) -> Outcome:
        share = download(hosts, DOWNLOAD_S[1] + 2, *options)
        time.sleep(1)
        return Outcome(Call(hosts, 7400), share())

    return case


def pair(hosts: Hosts) -> Outcome:
    first = Call(hosts, 7401)
    time.sleep(2)
    second = Call(hosts, 7400)
    first.finish()
    return Outcome(second, first.share(SHARED_S), other_ends=False)


CASES = {
    "alone": alone,
    "moved": moved,
    "cubic": beside("--congestion", "cubic"),
    "bbr": beside("--congestion", "bbr"),
    "cubic-first": after("--congestion", "cubic"),
    "bbr-first": after("--congestion", "bbr"),
    "way-back": beside("--congestion", "cubic", "--reverse"),
    "pair": pair,
}


def try_case(name: str, settings: argparse.Namespace) -> bool:
    with Hosts(settings) as hosts:
        hosts.connect()
        call, other_share, other_ends = CASES[name](hosts)
        call.finish()
    share, on_time, delay_after_ms = call.share(SHARED_S), call.seen["on_time"], None
    passes = share >= LEAST_ALONE if other_share is None else min(share, other_share) >= LEAST_SHARE
    passes &= on_time >= LEAST_ON_TIME
    if other_ends:
        delay_after_ms = call.delay_ms(AFTER_S)
        least_ms = settings.delay + settings.jitter + 1500 * settings.group / FPS
        passes &= delay_after_ms <= least_ms + LONGEST_QUEUE_AFTER_MS
    shares = (None if each is None else 100 * each for each in (share, other_share, on_time))
    resent = 100 * call.sent["packets_resent"] / call.sent["packets_sent"]
    figures = *shares, call.delay_ms(SHARED_S), delay_after_ms, resent
    print_row(
        [name, *("" if each is None else each for each in figures), "ok" if passes else "MISS"]
    )
    return passes


@contextlib.contextmanager
def small_video(name: Path, scale: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        video = Path(folder) / "in.y4m"
        feed(video.open("wb"), looped(list(read_video(name, fps=FPS).reduced(scale)), SECONDS))
        yield video


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("video", type=Path, help="one that can use the whole link")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES, help="default: all")
    parser.add_argument("--bandwidth", type=parse_rate, default="1M", help="default: 1M")
    parser.add_argument("--queue", type=parse_time, default="200ms", help="default: 200ms")
    parser.add_argument("--delay", type=parse_time, default="0", help="each way")
    parser.add_argument("--jitter", type=parse_time, default="0", help="each way")
    parser.add_argument("-k", "--group", type=int, default=1)
    parser.add_argument("--scale", default="50%", help="of the video (default: 50%%)")
    parser.add_argument("--options", type=shlex.split, default="", help="for send-video")
    for end in "sender", "receiver":
        parser.add_argument(f"--{end}-tree", type=Path, help=f"another checkout, for the {end}")
    settings = parser.parse_args()
    print_row(COLUMNS)
    print_row(["---"] + ["---:"] * 6 + ["---"])
    try:
        with small_video(settings.video, settings.scale) as settings.video:
            results = [try_case(name, settings) for name in settings.cases]
    except (CodecError, OSError, subprocess.SubprocessError) as error:
        raise SystemExit(str(error)) from None
    raise SystemExit(not all(results))


if __name__ == "__main__":
    main()
