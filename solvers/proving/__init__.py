"""Further solves, which gather the evidence for proved bounds. Nothing here is trusted."""
