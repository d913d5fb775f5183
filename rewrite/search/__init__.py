"""The search for a disciplined form of one statement."""
