"""Where the mock keeps the session of each test id."""
