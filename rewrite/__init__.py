"""All that touches egglog: loading, schedules, extraction and derivations."""
