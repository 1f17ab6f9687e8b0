"""Rolling the last close forward by the period's transactions and change log.

The work is in the .sql files, as steps that run in order on a run's tables once `definitions.define` has been called.
"""
