"""One run over any number of series: its steps in order, and what is told at its end."""
