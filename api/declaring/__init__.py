"""The public ways to declare an atom or a set, which check what they are given."""
