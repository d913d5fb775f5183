"""The values of terms, and the matrices of linear ones."""
