"""Learns contracts from a server that is believed sound, and measures what contracts protect."""
