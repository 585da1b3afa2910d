"""The paper's tables and figures from our results, and how they compare with what it prints."""
