"""The rows that every test id starts with: those of --data, and those that --populate makes up."""
