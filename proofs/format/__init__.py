"""What a certificate holds, and how it is written and read."""
