"""The rows that the stand-in keeps, and how calls change them."""
