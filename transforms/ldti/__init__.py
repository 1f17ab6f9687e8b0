"""The LDTI basis: ASC 944 as ASU 2018-12 amended it. Each rule can be read alone; closing.py applies them in order.

| Rule                                                         | Paragraph                  | Module            |
|--------------------------------------------------------------|----------------------------|-------------------|
| Amortization of DAC, SIA and URR; the experience adjustment  | 944-30-35-3A to 35-3C      | constant_level.py |
| The net premium ratio, its cap, and the floor                | 944-40-35-6A, 35-7A, 35-7B | funding.py        |
| The benefit ratio of the additional liability                | 944-40-30-20, 35-10        | funding.py        |
| The deferred profit liability                                | 944-605-25-4A, 35-1A       | funding.py        |
| The remeasurement gain or loss                               | 944-40-35-6A(a)(1)         | movements.py      |
| Current discount rates                                       | 944-40-35-6A(b)            | current_rates.py  |
| The rate of a cohort that is still selling                   | 944-40-30-9                | locking.py        |
| Weighted-average rates and durations                         | 944-40-50-6(b)             | averages.py       |
| Market risk benefits; the attributed fee                     | 944-40-30-19C, 30-19D      | market_risk.py    |
| Transition                                                   | 944-40-65-2                | opening.py        |
| The disclosed roll-forwards                                  | 944-40-50-6                | disclosures.py    |
"""
