"""The outside peer that modellers use today: the joint KKT system, handed to the IPOPT inside CasADi.

It minimizes the complementarity gap subject to stationarity and feasibility. The model is traced with
CasADi's own NumPy interface, so none of gnepfw's work is in its timings.
"""

import casadi as ca
import numpy as np

OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-9, "bound_relax_factor": 0, "max_iter": 1000},
}
WARM_START = {
    "warm_start_init_point": "yes",
    "mu_init": 1e-6,
    "warm_start_bound_push": 1e-9,
    "warm_start_slack_bound_push": 1e-9,
    "warm_start_mult_bound_push": 1e-9,
}


def column(value):
    """A traced or plain array as a CasADi column in C order."""
    if isinstance(value, ca.ArrayInterface):
        return ca.vec(ca.SX(value.reshape(-1)))
    return ca.SX(ca.DM(np.ravel(value)))


class Names(dict):
    def __init__(self, quantities):
        self.quantities = quantities

    def __missing__(self, name):
        return self.setdefault(name, self.quantities[name](self))


class Peer:
    """One built game. With `variational`, the constraints that several players share get one multiplier."""

    def __init__(self, problem, variational=False, warm=False, live_parameters=()):
        description = problem.describe()
        lower, upper = (
            np.concatenate([getattr(p, side).ravel() for p in description.players]) for side in ("lower", "upper")
        )
        x, names = ca.SX.sym("x", len(lower)), Names(description.quantities)
        names.all = ca.array(x).reshape(-1)
        names.update({name: value if value.shape else float(value) for name, value in description.parameters.items()})
        symbols = [ca.SX.sym(name, names[name].size) for name in live_parameters]
        for name, symbol in zip(live_parameters, symbols, strict=True):
            names[name] = ca.array(symbol).reshape(names[name].shape)
        members, own, first = {}, [], 0
        for player in description.players:
            names[player.name] = names.all[first : first + player.lower.size].reshape(player.shape)
            members[player.name] = range(len(own), len(own) + player.count)
            for _ in range(player.count):
                own.append(x[first : (first := first + player.lower.size // player.count)])
        lagrangians = [
            -cost if player.maximize else cost
            for player in description.players
            for cost in ca.vertsplit(column(player.objective(names)))
        ]
        multipliers, least, gap = [], [], 0
        rows, row_lower, row_upper = [], [], []
        for constraint in description.constraints:
            traced = constraint.function(names)
            value = column(traced)
            low, high = (np.broadcast_to(side, traced.shape).ravel() for side in (constraint.lower, constraint.upper))
            rows.append(value), row_lower.append(low), row_upper.append(high)
            if constraint.each:
                parts = np.arange(len(low)).reshape(len(members[constraint.each]), -1)
                holders = [([member], part) for member, part in zip(members[constraint.each], parts, strict=True)]
            else:
                bound = [
                    m for name in constraint.players or members for m in members[name] if ca.depends_on(value, own[m])
                ]
                holders = [(group, np.arange(len(low))) for group in ([bound] if variational else [[m] for m in bound])]
            for players, part in holders:
                for sign, limit, kept, floor in (
                    (1, high, part[low[part] == high[part]], -np.inf),
                    (1, high, part[(low[part] < high[part]) & (high[part] < np.inf)], 0),
                    (-1, low, part[(low[part] < high[part]) & (low[part] > -np.inf)], 0),
                ):
                    if len(kept):
                        multipliers.append(ca.SX.sym("multiplier", len(kept)))
                        least += [floor] * len(kept)
                        term = sign * ca.dot(multipliers[-1], value[kept.tolist()] - limit[kept])
                        gap -= term if floor == 0 else 0
                        for player in players:
                            lagrangians[player] += term
        stationarity = ca.vcat([ca.gradient(cost, block) for cost, block in zip(lagrangians, own, strict=True)])
        for sign, limit in ((1, upper), (-1, lower)):
            if kept := np.isfinite(limit).nonzero()[0].tolist():
                multipliers.append(ca.SX.sym("bound", len(kept)))
                least += [0] * len(kept)
                stationarity[kept] += sign * multipliers[-1]
                gap -= sign * ca.dot(multipliers[-1], x[kept] - limit[kept])
        program = {
            "x": ca.vertcat(x, *multipliers),
            "f": gap,
            "g": ca.vertcat(stationarity, *rows),
            "p": ca.vertcat(ca.SX(0, 1), *symbols),
        }
        self.solver = ca.nlpsol(
            "kkt", "ipopt", program, OPTIONS | {"ipopt": OPTIONS["ipopt"] | (WARM_START if warm else {})}
        )
        self.size, self.extra = len(lower), len(least)
        self.limits = {
            "lbx": ca.DM(np.concatenate([lower, least])),
            "ubx": ca.DM(np.concatenate([upper, np.full(len(least), np.inf)])),
            "lbg": ca.DM(np.concatenate([np.zeros(len(lower)), *row_lower])),
            "ubg": ca.DM(np.concatenate([np.zeros(len(lower)), *row_upper])),
        }

    def solve(self, x0, **more):
        """The joint vector reached from `x0`, with all multipliers started at 1."""
        return self.run(x0=np.concatenate([np.full(self.size, x0, float), np.ones(self.extra)]), **more)

    def resolve(self, **more):
        """Again, from the last primal and dual solution."""
        return self.run(x0=self.last["x"], lam_x0=self.last["lam_x"], lam_g0=self.last["lam_g"], **more)

    def run(self, **arguments):
        self.last = self.solver(**self.limits, **arguments)
        return self.last["x"].full().ravel()[: self.size]
