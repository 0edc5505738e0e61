"""The order in which to sum indices out, and its cost, known before any table is made.

This is greedy variable elimination. Where a table would be too large, the values of an index are
taken a part at a time, so that only time limits the sum.
"""

import math
import random
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

Scope = tuple[int, ...]
Step = tuple[tuple[int | None, int | None], Scope]
"""Two tables by number, or None for the constant 1, and the indices that their product keeps."""
Rule = Callable[[int, float, float, float], float]
"""Scores an index, the lowest first, by the log sizes of its largest table, of the product of all
its tables, and of what the sum leaves."""

_TABLE_ENTRIES = 2**23
# On a nominal core, for the sum and its absolute twin together.
_NS_PER_PRODUCT = 0.6
_NS_PER_ENTRY = 12.0
_NS_PER_STEP = 6e4
_NS_TO_PLAN_AN_INDEX = 1e5
_TRIALS = 40
_HOPELESS_SECONDS = 1e9
_HOPELESS_LOG_SIZE = 60.0


class Plan(NamedTuple):
    steps: list[Step]
    """The result of each step takes the next free number."""
    slices: list[int]
    """The number of parts of each index."""
    seconds: float
    widest: Scope


class Graph(NamedTuple):
    scopes: Sequence[Scope]
    nanoseconds: Sequence[float]
    sizes: Sequence[int]
    kept: Scope


def best_plan(graph: Graph, *, search: bool) -> Plan:
    """The cheapest of some orders. A ``search`` goes on while that costs little beside the sum."""
    generator, whole, depths = random.Random(0), [1] * len(graph.sizes), _depths(graph)

    def tried(caution: float, sweep: float, jitter: float) -> Plan:
        def rule(index: int, largest: float, union: float, left: float) -> float:
            delay = sweep * depths[index] + jitter * generator.random()
            return left + caution * (union - left) + (delay if left > largest + 1e-9 else -1e3)

        return _priced(graph, _steps(graph, rule), whole)

    best = tried(1e-3, 0.0, 0.0)
    for trial in range(1, min(_TRIALS, 3 + 2000 // len(graph.sizes)) if search else 3):
        if trial * len(graph.sizes) * _NS_TO_PLAN_AN_INDEX > 0.25e9 * best.seconds:
            break
        plan = tried(trial // 2 % 3 / 2, (0, 5, 0, 1)[trial % 4], 0.0 if trial < 6 else 1.5)
        best = min(best, plan, key=lambda plan: plan.seconds)
    room = max(_TABLE_ENTRIES, math.prod(graph.sizes[x] for x in graph.kept))
    while best.seconds < _HOPELESS_SECONDS:
        sizes = _sliced(graph.sizes, best.slices)
        if math.prod(sizes[x] for x in best.widest) <= room:
            break
        halved = [
            [
                min(2 * count, graph.sizes[x]) if x == at else count
                for x, count in enumerate(best.slices)
            ]
            for at in best.widest
            if at not in graph.kept and sizes[at] > 1
        ]
        best = min((_priced(graph, best.steps, x) for x in halved), key=lambda plan: plan.seconds)
    return best


def _sliced(sizes: Sequence[int], slices: Sequence[int]) -> list[float]:
    return [float(-(-size // count)) for size, count in zip(sizes, slices, strict=True)]


def _priced(graph: Graph, steps: list[Step], slices: list[int]) -> Plan:
    sizes = _sliced(graph.sizes, slices)
    scopes = [*graph.scopes, *(scope for _, scope in steps)]
    entries = [math.prod(sizes[x] for x in scope) for scope in scopes]
    time = sum(x * y for x, y in zip(entries, graph.nanoseconds, strict=False))
    time += 2 * _NS_PER_ENTRY * sum(entries) + _NS_PER_STEP * len(scopes)
    for operands, _ in steps:
        joined = {x for number in operands if number is not None for x in scopes[number]}
        time += _NS_PER_PRODUCT * math.prod(sizes[x] for x in joined)
    widest = scopes[entries.index(max(entries))]
    return Plan(steps, slices, 1e-9 * time * math.prod(map(float, slices)), widest)


def _depths(graph: Graph) -> list[float]:
    """How far each index is from one end of the graph.

    An order that sweeps from there suits a ladder, where the greedy one would follow one rail.
    """
    linked = np.eye(len(graph.sizes), dtype=bool)
    for scope in graph.scopes:
        linked[np.ix_(scope, scope)] = True
    distances = shortest_path(csr_array(linked), unweighted=True)
    distances[np.isinf(distances)] = -1
    # Each part of the graph starts from the index farthest from its first.
    starts = distances[(distances >= 0).argmax(axis=1)].argmax(axis=1)
    return list(distances[starts, np.arange(len(linked))])


def _steps(graph: Graph, rule: Rule) -> list[Step]:
    logs = [math.log(size) for size in graph.sizes]
    live = {number: frozenset(scope) for number, scope in enumerate(graph.scopes)}
    holders: dict[int, set[int]] = {x: set() for scope in graph.scopes for x in scope}
    for number, scope in live.items():
        for x in scope:
            holders[x].add(number)
    steps: list[Step] = []

    def joined(numbers: set[int]) -> tuple[frozenset[int], frozenset[int]]:
        union = frozenset().union(*(live[number] for number in numbers))
        return union, frozenset(x for x in union if x in graph.kept or not holders[x] <= numbers)

    def score(index: int) -> float:
        union, left = map(size, joined(holders[index]))
        largest = max(size(live[number]) for number in holders[index])
        return rule(index, largest, union, left)

    def size(scope: frozenset[int]) -> float:
        return sum(logs[x] for x in scope)

    def multiply(numbers: set[int]) -> frozenset[int]:
        """Join these tables, the least growth first, and return the indices that they had."""
        touched, waiting = joined(numbers)[0], set(numbers)
        for _ in range(max(len(numbers) - 1, 1)):
            small = sorted(waiting, key=lambda number: (size(live[number]), number))
            pairs = ((a, b) for at, a in enumerate(small[:3]) for b in small[at + 1 :])
            pair = min(pairs, key=lambda x: size(live[x[0]] | live[x[1]]), default=(small[0], None))
            used, new = {x for x in pair if x is not None}, len(graph.scopes) + len(steps)
            union, live[new] = joined(used)
            steps.append((pair, tuple(sorted(live[new]))))
            for x in union:
                holders[x] = holders[x] - used | ({new} if x in live[new] else set())
            for number in used:
                del live[number]
            waiting = waiting - used | {new}
        return touched

    scores = {x: score(x) for x in holders if x not in graph.kept}
    while scores:
        touched = multiply(holders[min(scores, key=scores.__getitem__)])
        if size(frozenset(steps[-1][1])) > _HOPELESS_LOG_SIZE:
            return steps  # whose price alone has the sum refused
        for x in sorted(touched):
            if not holders[x]:
                del scores[x]
            elif x in scores:
                scores[x] = score(x)
    multiply(set(live))
    steps[-1] = steps[-1][0], graph.kept
    return steps
