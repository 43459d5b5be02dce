"""One rank's part in the numeric factorization (Karypis and Kumar, Appendix C)."""

import numpy as np

from sparsebook.core.csc import Csc
from sparsebook.core.elimination import not_definite
from sparsebook.core.errors import InputError, NotPositiveDefiniteError
from sparsebook.distributed.cholesky import schedule
from sparsebook.distributed.cholesky.channel import Channel
from sparsebook.distributed.cholesky.directory import Directory
from sparsebook.distributed.cholesky.front import SharedFront
from sparsebook.distributed.cholesky.part import Part, no_place, spans
from sparsebook.distributed.cholesky.piece import Piece, cleared, in_buffer, layout, packed, zeros
from sparsebook.distributed.cholesky.plan import Stage
from sparsebook.distributed.cholesky.stats import FLOPS
from sparsebook.multifrontal.subforest import Subforest


class RankFactor:
    """Factors on construction. ``local`` is the subforest; ``shared[s]`` is a piece of front s.

    ``entries`` and ``plan`` have the numbering of the rank's part. The pivots whose diagonal
    entries it holds are ``own`` there, and are the indices ``own_indices`` of A.

    A rank that fails still sends and receives all that the schedule says, so that none waits for
    it. At the end, all ranks raise the same error.
    """

    def __init__(self, part: Part, entries: Csc, channel: Channel) -> None:
        self.plan = plan = part.plan
        self.rank, self._part = channel.rank, part
        self.own = Directory.of(plan).diagonal(self.rank)
        self.own_indices = part.indices[plan.analysis.permutation[self.own]]
        self.shared: dict[int, Piece] = {}
        self._stack: dict[int, Piece] = {}
        self._failures: list[tuple[int, Exception]] = []  # each with its pivot in the whole, or -1
        with channel.ledger.phase("local"):
            self._factor_subforest(entries, channel)
        for stage in plan.stages(self.rank):
            with channel.ledger.phase("extend-add"):
                self._exchange(stage, channel)
            for s in stage.fronts.tolist():
                with channel.ledger.phase("extend-add"):
                    front = self._assemble(s, entries, channel)
                with channel.ledger.phase("dense"):
                    front.eliminate(schedule.front_steps(plan, stage, s, self.rank))
                self._keep(s, front)
        channel.flush()
        failures = [error for errors in channel.comm.allgather(self._failures) for error in errors]
        if failures:  # pivots after a failure fail for no fault of their own
            raise min(failures, key=lambda failure: failure[0])[1]

    @property
    def entries(self) -> int:
        return self.local.entries + sum(len(piece.data) for piece in self.shared.values())

    def log_determinant(self) -> float:
        """2 Σ log lⱼⱼ over the pivots that this rank holds."""
        total = np.log(self.local.pivots[self.local.pivots > 0]).sum()
        for piece in self.shared.values():
            _, i, j = np.intersect1d(piece.rows, piece.columns, return_indices=True)
            total += 2 * np.log(piece.data[piece.origin[j] + i]).sum()
        return float(total)

    def _factor_subforest(self, entries: Csc, channel: Channel) -> None:
        plan, nodes = self.plan, self.plan.subforest(self.rank)
        parents = plan.analysis.parent[nodes]
        roots = nodes[(parents >= 0) & (plan.mapping.dimension[parents] > 0)].tolist()
        try:
            self.local = Subforest(entries, plan.analysis, nodes)
        except (NotPositiveDefiniteError, InputError, MemoryError) as error:
            if isinstance(error, NotPositiveDefiniteError):
                self._fail_at(plan.analysis.position[error.index])
            else:
                self._failures.append((-1, error))
            self._stack = {s: zeros(plan.update_rows(s)[:0], plan.update_rows(s)) for s in roots}
        else:
            self._stack = {s: packed(plan.update_rows(s), self.local.pop_update(s)) for s in roots}
        channel.ledger.current[FLOPS] += plan.analysis.work[nodes].sum()

    def _exchange(self, stage: Stage, channel: Channel) -> None:
        """Split each update matrix on the stack, and swap the parts that belong elsewhere."""
        partner = stage.partner(self.rank)
        mine, theirs = (stage.pending[stage.half(rank)].tolist() for rank in (self.rank, partner))
        steps = schedule.exchange_steps(self.plan, stage)
        incoming = np.empty(0)  # an empty message is not sent
        for _, action, item, _, peer, words in steps[steps[:, schedule.RANK] == self.rank].tolist():
            if action == schedule.MOVE:
                leaving = self._layouts(mine, stage, partner)
                outgoing = cleared(sum(size for _, size in leaving))
                for s, piece in zip(mine, in_buffer(leaving, outgoing), strict=True):
                    kept = zeros(*self.plan.share(self.plan.update_rows(s), stage.grid, self.rank))
                    old, self._stack[s] = self._stack[s], kept
                    channel.ledger.current[FLOPS] += piece.add(old) + kept.add(old)
            elif action == schedule.SEND:
                channel.send(outgoing, peer, item)
            else:
                incoming = channel.receive(channel.expect(words, peer, item))
        pieces = in_buffer(self._layouts(theirs, stage, self.rank), incoming)
        self._stack.update(zip(theirs, pieces, strict=True))

    def _layouts(self, nodes: list[int], stage: Stage, rank: int) -> list[tuple[Piece, int]]:
        plan = self.plan
        return [layout(*plan.share(plan.update_rows(s), stage.grid, rank)) for s in nodes]

    def _assemble(self, s: int, entries: Csc, channel: Channel) -> SharedFront:
        front = SharedFront(self.plan, s, channel)
        self._place_entries(front.factor, entries)
        for child in self.plan.children(s).tolist():
            update = self._stack.pop(child)
            channel.ledger.current[FLOPS] += front.factor.add(update) + front.update.add(update)
        return front

    def _place_entries(self, piece: Piece, entries: Csc) -> None:
        """Copy the entries of A that are on or below the diagonal in the piece's columns."""
        analysis = self.plan.analysis
        columns = analysis.permutation[piece.columns]
        starts, p = spans(entries.ptr, columns)
        j = np.repeat(np.arange(len(columns)), np.diff(starts))
        row = analysis.position[entries.idx[p]]
        lower = row >= piece.columns[j]
        p, j, row = p[lower], j[lower], row[lower]
        i = piece.rows.searchsorted(row)
        stray = np.append(piece.rows, -1)[i] != row
        if stray.any():
            place = self._part.indices[[entries.idx[p[stray][0]], columns[j[stray][0]]]]
            self._failures.append((-1, no_place(*place)))
        else:
            piece.data[piece.origin[j] + i] = entries.val[p]

    def _keep(self, s: int, front: SharedFront) -> None:
        self.shared[s], self._stack[s] = front.factor, front.update
        if front.failure is not None and not self._failures:
            self._fail_at(front.failure)

    def _fail_at(self, pivot: int) -> None:
        index = self._part.indices[self.plan.analysis.permutation[pivot]]
        self._failures.append((int(self._part.pivots[pivot]), not_definite(int(index))))
