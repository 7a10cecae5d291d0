"""Disjoint sets, also known as union-find."""

from collections.abc import Hashable
from typing import Generic, TypeVar

T = TypeVar("T", bound=Hashable)


class Groups(Generic[T]):
    def __init__(self) -> None:
        self.members: dict[T, T] = {}
        """All that were ever joined, each with one that is nearer to its group's leader."""

    def leader(self, member: T) -> T:
        while (above := self.members.get(member, member)) != member:
            self.members[member] = self.members[above]
            member = self.members[member]
        return member

    def join(self, one: T, other: T) -> None:
        """The leader of `other` leads both."""
        leader = self.members[self.leader(one)] = self.leader(other)
        self.members[leader] = leader
