"""Find what differs between CE-MS runs. The modules below this package are internal."""

__version__ = "0.1.0"
