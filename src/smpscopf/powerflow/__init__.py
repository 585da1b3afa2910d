"""AC power flows of many outages at once, and the moves that bring their limits back."""
