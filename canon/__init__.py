"""Extracted terms and data to sparse cone programs, and answers back to the user's terms."""
