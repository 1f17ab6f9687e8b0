"""What a close costs whatever its size: start-up against its two slow libraries, and a long history against a short."""

import shutil
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.timing import python

MALERICH = Path(__file__).parent.parent / "tests" / "cases" / "malerich-2008"
_SERVER = "from flows.runtime.server import prefect_server\nwith prefect_server() as server: server.wait_until_ready()"
_ROUNDS = 3


def close(folder: Path, *period: str) -> float:
    """On a copy."""
    with tempfile.TemporaryDirectory() as scratch:
        copy = shutil.copytree(folder, Path(scratch, "book"))
        return python("-m", "trueup", "-C", copy, "close", *period)[0]


def main() -> None:
    close(MALERICH)  # Sets Prefect up.
    rounds = [
        (python("-c", "import flows, checks.data.expectations")[0], python("-c", _SERVER)[0], close(MALERICH))
        for _ in range(_ROUNDS)
    ]
    importing, serving, closing = map(median, zip(*rounds, strict=True))
    print(
        f"Importing Great Expectations takes {importing:.1f} s, and starting a Prefect server {serving:.1f} s. "
        f"Closing the Malerich case takes {closing:.1f} s, or {closing / (importing + serving):.2f} times their sum."
    )
    with tempfile.TemporaryDirectory() as scratch:
        young = Path(scratch, "young")
        old = Path(scratch, "old")
        python("-m", "trueup", "demo", young, "--annuities", 0, "--months", 36, "--clean", "--no-close")
        python("-m", "trueup", "-C", young, "close", "2026-01")
        python("-m", "trueup", "-C", shutil.copytree(young, old), "close", "2028-11")
        pairs = [(close(young, "2026-02"), close(old)) for _ in range(_ROUNDS)]
    second, last = map(median, zip(*pairs, strict=True))
    print(
        f"The sample's second month closes in {second:.1f} s and its 36th in {last:.1f} s, or "
        f"{last / second:.2f} times that."
    )


if __name__ == "__main__":
    main()
