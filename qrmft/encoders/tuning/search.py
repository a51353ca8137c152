"""The search: short runs from many starts, a long one from the best, then fewer gates and fewer layers."""

from qrmft.encoders.draft import Draft
from qrmft.encoders.optimized import optimized
from qrmft.encoders.tuning.anneal import Schedule, anneal
from qrmft.encoders.tuning.score import first_order, rank
from qrmft.encoders.tuning.starts import KINDS, random_start, rivals
from qrmft.encoders.tuning.stream import Stream
from qrmft.encoders.tuning.target import Gates, Target, gates_of
from qrmft.encoders.tuning.walk import SCALE

_ROUNDS = 8


def search(target: Target, work: int) -> Draft:
    """The best circuit found in about `work` steps, of which a core does 10^8 in a second or two."""
    stream, shortest = Stream(f"{tuple(target.shape)} {target.state}"), optimized(target.shape)
    # One fault in a one-sided readout weighs 4 where one in a message weighs 1.
    hot, cold, price = (250, 30, 200) if target.one_sided else (80, 10, 64)
    drafts, cnots = [shortest], max(shortest.cost[0], 1)
    # Without a bound, ever more gates would buy ever smaller gains, and the uncounted higher orders would grow.
    most = cnots * 3 // 2 + 8
    trials = min(max(work // (200_000 * cnots), KINDS), 8 * KINDS)
    for trial in range(trials):
        gates = random_start(target, stream, trial % KINDS)
        if gates and target.draft(gates):
            schedule = Schedule(work // 5 // trials, hot * (2 + trial // KINDS % 3) // 2, cold, price)
            if draft := target.draft(anneal(target, gates, schedule, stream, most=most, paired=False)[0]):
                drafts.append(draft)
    # A long circuit often leads after a short run, but sheds its gates too slowly to win a long one.
    short = [draft for draft in drafts if draft.cost[0] <= most]
    run = _Run(target, stream, most, min(short, key=lambda draft: (first_order(target, draft), draft.cost)))
    if run.paired:
        run.lower_second_order(work * 7 // 10)
    else:
        run.improve(Schedule(work // 2, hot, cold, price))
        if run.paired:
            run.lower_second_order(work // 2)
        else:
            run.improve(Schedule(work // 5, hot // 2, cold // 2, price // 2))
    for draft in drafts + rivals(target):
        run.consider(gates_of(draft.layers))
    run.improve(Schedule(work // 20, 10, 4, 48))
    run.improve(Schedule(work // 8, 3 * SCALE, SCALE // 4, 0))
    return run.best


class _Run:
    """Keeps the best circuit by its exact rank, so that no result rests on the kernel's hashes."""

    def __init__(self, target: Target, stream: Stream, most: int, start: Draft) -> None:
        self.target, self.stream, self.most = target, stream, most
        self.best, self.rank = start, rank(target, start)
        self.consider(gates_of(start.layers))

    @property
    def paired(self) -> bool:
        """Whether the second order decides."""
        return self.target.one_sided and self.target.logical_bits > 0 and self.rank.first == 0

    def consider(self, gates: Gates) -> None:
        draft = self.target.draft(gates)
        # The second order of a long circuit takes a second to count, so first see whether it could win.
        if draft is None or (first_order(self.target, draft), 0, *draft.cost) > self.rank:
            return
        if (score := rank(self.target, draft)) <= self.rank:
            self.best, self.rank = draft, score

    def improve(self, schedule: Schedule) -> None:
        if gates := gates_of(self.best.layers):
            self.consider(anneal(self.target, gates, schedule, self.stream, most=self.most, paired=self.paired)[0])

    def lower_second_order(self, work: int) -> None:
        """The second order falls by powers of ten, so each round takes its temperature from what is left."""
        for _ in range(_ROUNDS):
            hot = SCALE * max(self.rank.second // max(self.rank.cnots, 1), 6)
            self.improve(Schedule(work // _ROUNDS, hot, hot // 6, 2 * hot if self.rank.second else 3 * hot))
