"""One value for one schema."""
