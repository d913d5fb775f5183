"""Explanations in terms of the entries and labels of the model as written."""
