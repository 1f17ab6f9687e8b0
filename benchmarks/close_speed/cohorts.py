"""The first and second closes of 2,000 cohort feeds of 600 months, on both bases."""

from functools import partial

from benchmarks.close_speed.closing import bench, parser, show
from benchmarks.review_pages import write_cohorts

_HEADINGS = {"first": "First close", "second": "Second close", "theirs": "The other release's second"}


def main() -> None:
    with bench(parser(__doc__).parse_args()) as on:
        closes = on.closes(on.book("cohorts", partial(write_cohorts, months=2, future=600)))
    against_the_second = [f"{close.seconds / closes['second'].seconds:.2f}" for close in closes.values()]
    show({_HEADINGS[name]: close for name, close in closes.items()}, {"Times our second": against_the_second})


if __name__ == "__main__":
    main()
