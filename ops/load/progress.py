"""Live progress on standard error: one changing line on a terminal, and a few lines elsewhere."""

import sys

from ops.load.board import Stage
from ops.load.runner import Progress

_LOG_EVERY_S = 5


class ProgressLine:
    def __init__(self) -> None:
        self._is_live = sys.stderr.isatty()
        self._before = Progress(Stage.READY, 0, 0, 0, 0)

    def __call__(self, now: Progress) -> None:
        before = self._before
        if now.seconds - before.seconds < (1 if self._is_live else _LOG_EVERY_S):
            return
        self._before = now
        line = f"{now.seconds:5.0f} s  {now.stage.name.lower():<11}  {now.sent:,} sent"
        if now.stage <= Stage.DRAINING:
            rate = (now.acknowledged - before.acknowledged) / (now.seconds - before.seconds)
            line += f"  {rate:,.0f} acknowledged a second  p99 {now.p99_ms:,.1f} ms"
        self._write(f"\r{line}\x1b[K" if self._is_live else f"{line}\n")

    def close(self) -> None:
        if self._is_live:
            self._write("\r\x1b[K")

    def _write(self, text: str) -> None:
        sys.stderr.write(text)
        sys.stderr.flush()
