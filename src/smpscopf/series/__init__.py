"""Numbers over time: which period each row of a table belongs to, and the study's horizon."""
