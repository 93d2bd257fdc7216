"""The model and the paper's methods in plain Python, sharing no code with the product.

A graph is a list of source sets. `needed(node, contagion, state)` is the threshold of a node in
that state. `counts(source, node, contagion)` is what an infected source counts: its weight, or 0
if the arc is dead. Everything here is about one run.
"""

from itertools import combinations


def source_sets(nodes, edges, directed):
    sources = [set() for _ in range(nodes)]
    for u, v in edges:
        if u != v:
            sources[v].add(u)
            if not directed:
                sources[u].add(v)
    return sources


def infection_times(sources, state, needed, contagions, blocked=None, max_steps=None, counts=None):
    """`times[node][contagion]`, -1 for never. Without `counts`, each source counts 1."""

    def count(some, v, c):
        return sum([counts(u, v, c) for u in some]) if counts and some else len(some)

    state = list(state)
    times = [[0 if s >> c & 1 else -1 for c in range(contagions)] for s in state]
    step = 0
    while step != max_steps:
        step += 1
        infected = [{u for u, s in enumerate(state) if s >> c & 1} for c in range(contagions)]
        gains = [
            (v, c)
            for v in range(len(state))
            for c in range(contagions)
            if times[v][c] < 0
            and not (blocked and blocked[v] >> c & 1)
            and count(sources[v] & infected[c], v, c) >= needed(v, c, state[v])
        ]
        if not gains:
            break
        for v, c in gains:
            state[v] |= 1 << c
            times[v][c] = step
    return times


def new_infections(times):
    return sum(time > 0 for row in times for time in row)


def greedy_multicover(sources, candidates, required, budget):
    """The picks, and the number of nodes left uncovered."""
    required, picks = dict(required), []
    while required and len(picks) < budget:
        gain = {u: sum(u in sources[v] for v in required) for u in candidates if u not in picks}
        pick = min(gain, key=lambda u: (-gain[u], u))
        picks.append(pick)
        required = {v: r - (pick in sources[v]) for v, r in required.items()}
        required = {v: r for v, r in required.items() if r > 0}
    return picks, len(required)


def algorithm_2(sources, times, needed, c, budget, before_peak, multicover=greedy_multicover):
    """The nodes that MCICH-SMC vaccinates against contagion `c`."""
    steps = sorted({row[c] for row in times if row[c] > 0})
    levels = [[v for v, row in enumerate(times) if row[c] == step] for step in steps]
    if not levels:
        return []
    sizes = [len(level) for level in levels]
    tried = max(1, sizes.index(max(sizes))) if before_peak else len(levels)
    failures = []
    for t in range(tried):
        if sizes[t] <= budget:
            return levels[t]
        if t + 1 < len(levels):
            required = {}
            for v in levels[t + 1]:
                before = sum(1 << k for k, time in enumerate(times[v]) if 0 <= time < times[v][c])
                active = sum(0 <= times[u][c] <= steps[t] for u in sources[v])
                required[v] = active - needed(v, c, before) + 1
            picks, uncovered = multicover(sources, levels[t], required, budget)
            if not uncovered:
                return picks
            failures.append((uncovered, t, picks))
    return min(failures)[2] if failures else levels[0][:budget]


def highest_degrees(sources, state, c, budget):
    degree = [sum(u in row for row in sources) for u in range(len(sources))]
    others = [u for u in range(len(sources)) if not state[u] >> c & 1]
    return sorted(others, key=lambda u: (-degree[u], u))[:budget]


def split_budget(times, budget, choose, shares=None):
    """The vaccinations of each node, where `choose(c, budget)` spends a contagion's part."""
    contagions = len(times[0])
    shares = shares or [sum(row[c] >= 0 for row in times) for c in range(contagions)]
    blocked = [0] * len(times)
    for c in range(contagions):
        part = budget * shares[c] // (sum(shares[c:]) or 1) if c + 1 < contagions else budget
        for node in choose(c, part):
            blocked[node] |= 1 << c
            budget -= 1
    return blocked


def all_plans(nodes, contagions, budget):
    """Every plan within the budget, for brute force."""
    pairs = [(v, c) for v in range(nodes) for c in range(contagions)]
    for size in range(min(budget, len(pairs)) + 1):
        for chosen in combinations(pairs, size):
            blocked = [0] * nodes
            for v, c in chosen:
                blocked[v] |= 1 << c
            yield blocked
