"""Running the close on the pages: a period's files, and the jobs that check and close them."""
