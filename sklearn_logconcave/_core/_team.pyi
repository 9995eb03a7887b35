from contextvars import ContextVar

MOST_THREADS: int

class Team:
    def __init__(self, helpers: int) -> None: ...
    def serve(self, helper: int) -> None: ...
    def dismiss(self) -> None: ...

active_team: ContextVar[Team]
