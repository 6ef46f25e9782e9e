"""The one executor: it sends steps, observes their effect and checks them."""
