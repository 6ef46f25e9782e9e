"""Gets a refused request to succeed, and finds out by experiment what the server demands."""
