"""The home page: where the close stands, and what each person is to do next."""
