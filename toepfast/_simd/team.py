"""Threads that stay together for a whole kernel, and share only the loops that are worth it.

A phase of `run_jobs` costs microseconds, and ends a kernel call. A recursion has thousands of short parallel
loops with serial work between them, so all its threads walk through the same kernel, as a *team*. The first
to arrive is the *leader*, which does the serial work. At a shared loop it *offers* one share to each other
member, runs its own, takes back any that has not been begun, and waits for the rest.

So the leader never waits for a thread that is not at work on a share, and it finishes even if the others come
late, or only after it. That needs every member to meet the same shared loops in the same order: outside
`alone` and `split`, control flow may depend on sizes but not on data, and nothing may be stored.

The *state*, from `threads.new_team`, has a few integers for each member. Those of the leader count the
arrivals, and hold the address of the system's function that yields the CPU. The first of each other member is
3 times the number of the last shared loop, plus what has become of that member's share.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager

from llvmlite import ir

from toepfast._runtime.threads import TEAM_WORDS
from toepfast._simd.arrays import IndexArray, TaskShare
from toepfast._simd.calls import integers_at
from toepfast._simd.control import Cell, Condition, Index, Integer, builder, choose, loop, repeat_while, when
from toepfast._simd.values import call_builtin

_OFFERED, _TAKEN, _DONE = range(3)

# Where a member counts the shared loops that it has met: in a cache line that no other reads.
_LOOPS = TEAM_WORDS // 2

# After every so many looks, which take some 50 microseconds, a member lets other threads run on its core.
_PATIENCE = 2048


def _pause() -> None:
    """Tell the CPU that this is a spin loop, so that it spares the other thread of the core."""
    if builder().module.triple.startswith("x86_64"):
        call_builtin("llvm.x86.sse2.pause", ir.VoidType())


class Team:
    """A team, as the member of this rank sees it. A kernel may pass the three on to one that it calls."""

    def __init__(self, state: IndexArray, size: Index, rank: Index) -> None:
        self.state, self.size, self.rank = state, size, rank
        self._is_leader = rank.equals(0)

    @staticmethod
    def of_one() -> "Team":
        """The calling thread alone. LLVM then drops all that serves the others."""
        return Team(integers_at(Index.of(0), 0), Index.of(1), Index.of(0))

    @staticmethod
    def join(state: IndexArray, size: Index) -> "Team":
        """Take the next rank. Each member does so once."""
        rank = Cell(Index.of(0))
        with when(size > 1):
            rank.value = Index(builder().atomic_rmw("add", state.data, Index.of(1).value, "monotonic"))
        return Team(state, size, rank.value)

    def alone(self) -> AbstractContextManager[None]:
        """A block that only the leader runs."""
        return when(self._is_leader)

    def split(self, is_worthwhile: Condition | None = None) -> Iterator[TaskShare]:
        """A block that runs once for each share: one for each member, or just one if not worthwhile.

        A share sees all that came before the block, and all shares are complete before what follows.
        """
        shares = self.size if is_worthwhile is None else choose(is_worthwhile, self.size, 1)
        own, number = self.state.section(self.rank * TEAM_WORDS), Cell(Index.of(0))
        with when(shares > 1):
            own[_LOOPS] = number.value = own[_LOOPS] + 1
        offered, taken, done = (3 * number.value + stage for stage in (_OFFERED, _TAKEN, _DONE))
        others = choose(self._is_leader, shares, 0)
        for member in loop(1, others):
            self._publish(member, offered)
        for share in loop(self.rank, choose(self._is_leader, shares, (self.rank + 1).at_most(shares))):
            is_mine = Cell(share.equals(0))
            with when(share > 0):
                self._wait_for(share, offered)
                swap = builder().cmpxchg(self._word(share), offered.value, taken.value, "acquire", "acquire")
                is_mine.value = Condition(builder().extract_value(swap, 1))
            with when(is_mine.value):
                yield TaskShare(share, shares)
                with when(share > 0):
                    self._publish(share, done)
        for member in loop(1, others):
            self._wait_for(member, done)

    def each(self, count: Integer, is_worthwhile: Condition | None = None) -> Iterator[Index]:
        """A shared ``loop(0, count)``."""
        for share in self.split(is_worthwhile):
            yield from loop(*share.part(Index.of(count)))

    def _word(self, member: Index) -> ir.Value:
        return self.state.section(member * TEAM_WORDS).data

    def _publish(self, member: Index, value: Index) -> None:
        builder().store_atomic(value.value, self._word(member), "release", 8)

    def _wait_for(self, member: Index, least: Index) -> None:
        looks = Cell(Index.of(0))
        for _ in repeat_while(lambda: Index(builder().load_atomic(self._word(member), "acquire", 8)) < least):
            _pause()
            looks.value += 1
            with when((looks.value % _PATIENCE).equals(0)):
                kind = ir.FunctionType(ir.IntType(32), []).as_pointer()
                builder().call(builder().inttoptr(self.state[1].value, kind), [])
