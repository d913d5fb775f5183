"""From a solver's answer to evidence that passes the test."""
