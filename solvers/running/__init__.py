"""What every run of a solver needs: its settings, progress and interruption."""
