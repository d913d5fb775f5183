"""egglog itself, and the ruleset as it runs there."""
