"""The book on disk: its settings, its feeds, the folders of its runs, its archive and its warehouse."""
