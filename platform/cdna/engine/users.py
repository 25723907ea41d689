"""A market's users: the number, the name and the address of each."""

from cdna.documents.wording import quoted
from cdna.model.events import Refusal, RefusedError


class Users:
    """Finds a market's users by name or address, and registers new ones.

    A user restored from a chain has no name, so its address serves as one until it registers again.
    """

    def __init__(self, names: list[str], addresses: list[str]) -> None:
        self.names, self.addresses = names, addresses
        self.named = {name: user for user, name in enumerate(names)}
        self._at = {address: user for user, address in enumerate(addresses)}

    def address_of(self, name: str) -> str | None:
        """Return the address of the user called `name`, or None if there is no such user."""
        return self.addresses[self.named[name]] if name in self.named else None

    def has_address(self, address: str) -> bool:
        """Return whether `address`, in lower case, is a user's."""
        return address in self._at

    def register(self, name: str, address: str) -> bool:
        """Tie `name` to `address`, and return whether the user is new.

        Raises:
            RefusedError: if the name or the address already belongs to another user.
        """
        by_name, by_address = self.named.get(name), self._at.get(address)
        if by_name is None and by_address is None:
            self.named[name] = self._at[address] = len(self.names)
            self.names.append(name)
            self.addresses.append(address)
            return True
        if by_name is None and by_address is not None and self.names[by_address] == address:
            self.named[name], self.names[by_address] = self.named.pop(address), name
        elif by_name != by_address:
            raise RefusedError(
                Refusal.ALREADY_REGISTERED, f"{quoted(name)} or its address is another's"
            )
        return False
