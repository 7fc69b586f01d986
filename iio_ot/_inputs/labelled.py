from typing import Any


def members_of(collection: Any) -> list[Any] | None:
    return None
