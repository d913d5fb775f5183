"""The program as the checker assembles it: every entry exact, or with a bound on its rounding."""
