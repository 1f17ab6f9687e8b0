"""The simulated sample book. Its administration system shares no code with the close that it tests."""
