"""Standing in for another release of trueup."""

from contextlib import contextmanager
from dataclasses import replace
from unittest.mock import patch

from transforms.fas97 import valuation
from warehouse import code_version


@contextmanager
def release(number):
    code_version.code_version.cache_clear()
    try:
        with patch.object(code_version, "version", lambda name: number):
            yield code_version.code_version()
    finally:
        code_version.code_version.cache_clear()


def amortizing_too_little(share=0.02):
    """FAS 97's DAC, with so much less amortized since issue."""
    right = valuation._given_mr

    def wrong(position, ratios, mr):
        balances = right(position, ratios, mr)
        return replace(balances, dac=balances.dac + share * (position.accumulated.de - balances.dac))

    return patch.object(valuation, "_given_mr", wrong)
