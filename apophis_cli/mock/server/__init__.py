"""The mock on a port: its connections, CORS, log, upstream and reloading."""
