"""How rewrites are declared, and the steps in which rules are applied."""
