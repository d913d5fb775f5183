"""Checking stored certificates, of every format that was released."""
