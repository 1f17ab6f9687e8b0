"""What the server does besides answering: the jobs that people ask for, and reminders."""
