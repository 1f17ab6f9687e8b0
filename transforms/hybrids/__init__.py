"""An indexed contract as a hybrid: an embedded derivative at fair value, and its host (ASC 815-15-55-67 to 55-76).

docs/indexed.md gives the method in short.

The derivative. An open segment's credit is a Black-Scholes call spread, at the volatility for the days that it has
left. A later one is worth the option budget, held between what `minimum_cap` would cost and what no cap would. The
contract is projected with no more premiums, since each deposit is split when it comes. Its excess is what the fund has
gained from credits above the floor. The rest is guaranteed, and pays charges and income first; other withdrawals come
from both in proportion. The derivative is the present value of the excess as it leaves the fund, after surrender
charges and above the minimum value.

The host is the present value of all that leaves the fund when it is credited only the floor, before surrender charges
and with any top-up to the minimum value. Its yield makes host and derivative add up to the net deposit with its bonus.
That is solved at the contract's first close, with the index where the segment started, so there is no gain.

No flow is counted twice with a living benefit. What leaves the fund is in the host or the derivative, and the market
risk benefit has only what an empty fund can't pay, less the attributed share of the charges on the base.

We found no published worked example. FASB's Implementation Issues B29 and B30 are said to have one, and we could not
read them. These are the sources:

- Market risk benefits are separated first. All credits are one derivative, on expected terms and decrements, and no
  less than the contract's minimum: ASC 815-15-55-67 to 55-71.
- Indexed universal life has such a derivative: 55-74 and 55-75. Its future segments are in it by analogy.
- The option budget method, and own credit through income: the American Academy of Actuaries' 2022 white paper on
  market risk benefits, questions E3 and E9. It reports practice, and gives no formula.
- A risk margin and own credit in a fair value, and a host that is the rest: 820-10-35 and 815-15-30-2. We could not
  check those against their text.
- Benefits above guaranteed ones, at risk-free rates and own credit: American Equity's letter to the SEC of 7 December
  2015. It takes the minimum value alone as guaranteed.
- A bonus is a sales inducement: 944-30-25-6 and 25-7. They do not mention vesting.

What is guaranteed, the host as a present value, later deposits and credits, and gross profits at the budget are our own
choices.
"""
