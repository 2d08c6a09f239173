"""The parts of a solver that can be replaced, and what each is handed.

`Algorithm`, `LCPSolver` and `Globalizer` are here, a file each. The other two abstract classes, `Problem` and
`Differentiator`, state the game and so lie below, in `_model`. `gnepfw.plugin` shows all five together.
"""
