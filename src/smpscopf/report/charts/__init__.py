"""The report's charts, as the plain data that Plotly draws. The page and notebooks share them."""
