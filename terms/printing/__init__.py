"""Terms as text and as typeset mathematics."""
