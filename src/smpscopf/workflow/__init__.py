"""What the Snakefile needs: its config, the runs that this asks for, and their cost."""
