"""Where the encoder's processor time goes, by each thread's own clock."""

import contextlib
import pkgutil
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple
from unittest import mock

from videocodec.kernels.decorators import Kernel
from videocodec.rdv.samples.layer import LayerContext

KEY, LUMA, CHROMA = "Key frames", "Luma of P frames", "Chroma of P frames"
REST = "Rate control, reading, writing and the rest"
# The functions of each stage, named where their callers look them up.
STAGES = {
    "Look-ahead": ["analysis.lookahead.LookAhead.analyse"],
    "Allocation": [
        "rate.default_plan.DefaultPlan.__init__",
        "analysis.targets.Targets._target",
    ],
    "Motion search": ["rdv.search.motion_choice._choose_regions"],
    "Motion compensation": ["rdv.samples.memory.predict"],
    "Motion syntax and range coding": ["rdv.samples.memory.code_field", "rdv.syntax.bits.to_bytes"],
}
LAYER_CODER = "rdv.frame_coder.encode_layer"


class Times(NamedTuple):
    in_kernels: float
    around_them: float  # Python, numpy, OpenCV and constriction


class _Place(threading.local):
    """What a thread is doing, and since when."""

    stage = REST
    in_kernel = False
    since = 0.0


class _Stopwatch:
    def __init__(self) -> None:
        self.seconds: dict[tuple[str, bool], float] = defaultdict(float)
        self._place, self._lock = _Place(), threading.Lock()
        self._place.since = time.thread_time()

    def _move(self, stage: str, in_kernel: bool) -> None:
        place, now = self._place, time.thread_time()
        with self._lock:
            self.seconds[place.stage, place.in_kernel] += now - place.since
        place.stage, place.in_kernel, place.since = stage, in_kernel, now

    def timed(self, function: Callable[..., Any], stage_of: Callable[..., str] | None) -> Any:
        """With no `stage_of` it is a kernel's machine code, and belongs to its caller's stage."""

        def run(*arguments: Any, **options: Any) -> Any:
            outer = self._place.stage
            self._move(stage_of(*arguments) if stage_of else outer, in_kernel=not stage_of)
            try:
                return function(*arguments, **options)
            finally:
                self._move(outer, in_kernel=False)

        return run


def _stage_of_layer(context: LayerContext, *_: object) -> str:
    return KEY if context.prediction is None else CHROMA if context.earlier.chroma else LUMA


def profile(encode: Callable[[], object]) -> dict[str, Times]:
    """Seconds by stage. It encodes twice, first to load the kernels."""
    encode()
    namers = {
        name: lambda *_, stage=stage: stage for stage, names in STAGES.items() for name in names
    }
    watch = _Stopwatch()
    with contextlib.ExitStack() as patches:
        for name, stage_of in (namers | {LAYER_CODER: _stage_of_layer}).items():
            function = pkgutil.resolve_name(f"videocodec.{name}")
            patches.enter_context(mock.patch(f"videocodec.{name}", watch.timed(function, stage_of)))
        for kernel in (kernel for kernel in Kernel.defined if kernel.is_loaded):
            patches.enter_context(
                mock.patch.object(kernel, "_entry", watch.timed(kernel._entry, None))
            )
        began = time.process_time()
        encode()
        total = time.process_time() - began
    seconds = watch.seconds
    times = {
        stage: Times(seconds[stage, True], seconds[stage, False])
        for stage in (*STAGES, KEY, LUMA, CHROMA)
    }
    in_kernels = seconds[REST, True]
    return times | {REST: Times(in_kernels, total - sum(map(sum, times.values())) - in_kernels)}
