"""The steps that call a user's functions. In a fork without the functions they are never due."""

from hopline.dispatch.state import DispatchState
from hopline.dispatch.step import TimedStep, Window
from hopline.kernels.dispatch.layout import NEVER, NONE, Request
from hopline.settings import Settings


class _CallsUser(TimedStep):
    @classmethod
    def why_on_host(cls, settings: Settings) -> str:
        return "a Python function is called in each window"


class AskPolicy(_CallsUser):
    @classmethod
    def is_on(cls, settings: Settings) -> bool:
        return "policy" in settings.own_code

    def due_at(self, state: DispatchState) -> int:
        return state.last_window if state.choose else NEVER

    def wakes_at(self, state: DispatchState) -> int:
        return NEVER

    def run(self, state: DispatchState, window: Window) -> None:
        requests = window.requests
        if state.choose and window.takes_pool and len(requests):
            requests[:, Request.ONLY] = NONE
            state.pool = requests  # A fork that the user makes meanwhile finds them there.
            requests[:, Request.ONLY] = state.choose(requests)
            state.pool = requests[:0]


class AskRebalancer(_CallsUser):
    @classmethod
    def is_on(cls, settings: Settings) -> bool:
        return "rebalance" in settings.own_code

    def due_at(self, state: DispatchState) -> int:
        return state.last_window if state.relocate else NEVER

    def wakes_at(self, state: DispatchState) -> int:
        """It is called in every window up to the last request."""
        return self.due_at(state) if state.window and not state.is_running_out else NEVER

    def run(self, state: DispatchState, window: Window) -> None:
        if state.relocate:
            state.relocate(window.rejected)
