"""The βARMA model as users meet it: its specification, its fit, and the choice of its orders."""
