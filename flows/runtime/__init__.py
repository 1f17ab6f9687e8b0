"""What the flows run on: a Prefect server, a session with it, retries and notifications."""
