"""The one executor: it sends steps, judges them, and takes back what they did."""
