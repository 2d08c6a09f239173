"""One solve from its start to its verdict: the loop around any algorithm, and the causes of failure."""
