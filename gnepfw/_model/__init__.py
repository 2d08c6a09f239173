"""How a game is stated, and the fixed form in which the solver reads it."""
