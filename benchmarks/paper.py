"""Runs solved and Hessians evaluated on the 60 standard runs, beside the SLCP paper's published figures."""

import gnepfw as gf

# Tables 3 and 4 of Diao, Dai and Zhang, arXiv 2601.15742, a number a start. Its second "A16c" is taken as A16d.
PAPER_HESSIANS = {
    "A1": (3, 6, 6), "A2": (1, 4, 4), "A3": (1, 1, 1), "A4": (2, 1, 4), "A5": (1, 1, 1), "A6": (3, 3, 8),
    "A7": (2, 2, 4), "A8": (1, 1, 1), "A9a": (17,), "A9b": (17,), "A10a": (9,), "A10b": (11,), "A10c": (9,),
    "A10d": (8,), "A10e": (8,), "A11": (1, 1, 1), "A12": (1, 1, 1), "A13": (1, 1, 1), "A14": (3, 9, 9),
    "A15": (1, 1, 1), "A16a": (3,), "A16b": (4,), "A16c": (4,), "A16d": (5,), "A17": (1, 1, 1), "A18": (1, 1, 2),
    "Harker": (1,), "Heu": (13,), "NTF1": (1,), "NTF2": (4,),
}  # fmt: skip
CONTENDERS = {
    "slcp_plain": "slcp_plain",
    "slcp_plain, multipliers from 0": ("slcp_plain", {"multiplier_start": 0.0}),
    "slcp": "slcp",
}


def runs(algorithm):
    """Each run's name, its solution, and the Hessians that the paper reports for it."""
    for name, published in PAPER_HESSIANS.items():
        for x0, hessians in zip(gf.library.info(name).starts, published, strict=True):
            yield f"{name} from {x0:g}", gf.solve(gf.library.get(name), algorithm, x0=x0, time_limit=60), hessians


def main():
    print("| Algorithm | Solved of 60 | Hessians on those | The paper's on those | Failures |\n|---|---|---|---|---|")
    for label, algorithm in CONTENDERS.items():
        results = list(runs(algorithm))
        solved = [(solution.stats.hessian_evaluations, paper) for _, solution, paper in results if solution.success]
        ours, theirs = map(sum, zip(*solved, strict=True))
        failures = ", ".join(f"{run} ({solution.status})" for run, solution, _ in results if not solution.success)
        print(f"| {label} | {len(solved)} | {ours} | {theirs} | {failures or 'none'} |")


if __name__ == "__main__":
    main()
