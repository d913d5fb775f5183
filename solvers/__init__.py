"""The back ends, one to a file, and the driver that checks their answers."""
