"""`Problem`, and what is built on solving one."""
