"""The built-in rewrites. The `RULES` of any module here join the library by themselves."""
