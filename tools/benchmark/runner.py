"""Runs trials on every core, each with a seed of its own, behind one progress bar."""

import zlib
from collections.abc import Callable, Hashable, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from typing import Any, TypeVar

from rich.progress import Progress

Key = TypeVar("Key", bound=Hashable)
Result = TypeVar("Result")


class Runner:
    def __init__(self, pool: ProcessPoolExecutor, progress: Progress, seed: int, quick: bool):
        self._pool, self._progress = pool, progress
        self.seed, self.quick = seed, quick
        self.wrong = 0
        """Blocks and streams that clover delivered with wrong contents."""

    def run(
        self,
        title: str,
        trial: Callable[..., Result],
        points: Mapping[Key, tuple[Any, ...]],
        repeats: int = 1,
    ) -> dict[Key, list[Result]]:
        """Call `trial(seed, *arguments)` so many times for the arguments of each point."""
        futures = {
            key: [
                self._pool.submit(trial, self._seed(title, key, index), *arguments)
                for index in range(repeats)
            ]
            for key, arguments in points.items()
        }
        every = [future for row in futures.values() for future in row]
        task = self._progress.add_task(title, total=len(every))
        for _ in as_completed(every):
            self._progress.advance(task)
        return {key: [future.result() for future in row] for key, row in futures.items()}

    def _seed(self, *parts: object) -> int:
        return zlib.crc32(repr((self.seed, *parts)).encode())
