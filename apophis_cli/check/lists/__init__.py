"""The checks on what a list holds: `filter`, `order` and `paging`."""
