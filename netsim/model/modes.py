"""The nodes, the two directions and the six modes."""

DIRECTIONS = {1: 12, 2: 21}
USER1, USER2, RELAY = "user1", "user2", "relay"
MODE_LINKS = {
    0: (),
    1: ((USER1, RELAY),),
    2: ((USER2, RELAY),),
    3: ((USER1, RELAY), (USER2, RELAY)),
    4: ((RELAY, USER1),),
    5: ((RELAY, USER2),),
    6: ((RELAY, USER1), (RELAY, USER2)),
}
MODE_NAMES = {
    0: "idle",
    1: "user 1 to relay",
    2: "user 2 to relay",
    3: "multiple access",
    4: "relay to user 1",
    5: "relay to user 2",
    6: "broadcast",
}


def name_at(role: str, relay: int, relays: int) -> str:
    """The name of a relay, or of one of its buffers or columns. Relays count from 1."""
    if relays == 1:
        return role
    return f"{RELAY}{relay}" if role == RELAY else f"{role}_{RELAY}{relay}"
