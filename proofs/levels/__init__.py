"""The level sets of quasiconvex problems. The search and the checker build them alike."""
