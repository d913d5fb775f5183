"""The same program in other units, or about another origin."""
