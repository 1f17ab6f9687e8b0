"""The steps of a close. They know nothing of Prefect.

Each takes the records of warehouse/run/step_outputs.py that it needs, writes its tables into a folder, and gives their
record. Its connection sees only the tables that it was given, and the last close's.
"""
