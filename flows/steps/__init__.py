"""The steps of a close, a file each. They know nothing of Prefect."""
