"""The test behind a plain status, on the program and on the problem as written."""
