"""What the guard logs, and what it tells a caller whom it refuses."""
