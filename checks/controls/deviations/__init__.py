"""Why a cohort misses its estimate: the moves in its future, traced to lines or policies, and ranked as causes."""
