"""The value of business acquired: its amortization (ASC 944-805-35-3), and its premium deficiency test (944-60-25-7).

It starts from an opening amount, and may be negative. FAS 97 amortizes it on gross profits, with interest. LDTI does so
at the cohort's constant level, unless the cohort elects gross profits there too.
"""
