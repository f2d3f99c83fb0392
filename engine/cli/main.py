"""The `hopline` command. A subcommand's module is imported only when it runs."""

import atexit
import os
import sys
from importlib import import_module

from hopline.support.errors import HoplineError
from hopline.support.garbage import collect_less_garbage
from hopline.support.version import __version__

# Each module in this package defines `command`: a function for Typer, or a Typer app.
COMMANDS = {
    "demo": "Replay a generated city without and with transfers.",
    "replay": "Replay trip requests against a fleet.",
    "plan": "Plan a day with every request known.",
    "audit": "Re-check the promises of a finished run.",
    "report": "Write an HTML report of one or more runs, or of a sweep.",
    "export": "Write a run's tables as CSV and its tracks as GeoJSON.",
    "inspect": "Say what is recognised in a network or trip file.",
    "calibrate": "Fit driving times and traffic factors to real trips.",
    "generate": "Make a synthetic city, or resample real trips.",
    "sweep": "Replay a grid of settings and seeds.",
    "size": "Find the smallest fleet that serves a share of the requests.",
    "train": "Train a reachable-area predictor.",
    "carpool": "Match riders to drivers' own trips.",
    "bench": "Measure throughput.",
    "doctor": "Say which back end can run, and why.",
}
USAGE_ERROR = 2
INTERRUPTED = 130


def _overview() -> str:
    commands = "\n".join(f"  {name:<10}{purpose}" for name, purpose in COMMANDS.items())
    return (
        "Usage: hopline COMMAND [OPTIONS]\n\n"
        "Replay a city's ride requests against a pooled fleet.\n\n"
        f"Commands:\n{commands}\n\n"
        "'hopline COMMAND --help' lists a command's options; 'hopline --version' the version."
    )


def _run(name: str, arguments: list[str]) -> None:
    collect_less_garbage(for_one_replay=name == "replay")
    import typer

    from hopline.cli.help import GroupedCommand
    from hopline.support.progress import show_progress

    app = import_module(f"hopline.cli.{name}").command
    if not isinstance(app, typer.Typer):
        function, app = app, typer.Typer(add_completion=False, rich_markup_mode=None)
        app.command(cls=GroupedCommand, help=function.__doc__ or COMMANDS[name])(function)
    with show_progress("--help" not in arguments):
        typer.main.get_command(app).main(arguments, prog_name=f"hopline {name}")


def main(arguments: list[str] | None = None) -> int:
    """Run a command and return its exit status: 0 done, 1 a check failed, 2 bad input or usage."""
    name, *rest = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    try:
        if name in ("--help", "-h"):
            print(_overview())
        elif name == "--version":
            print(f"hopline {__version__}")
        elif name in COMMANDS:
            _run(name, rest)
        else:
            raise HoplineError(f"no command '{name}'; choose from {', '.join(COMMANDS)}")
    except BrokenPipeError:
        return 0
    except SystemExit as done:
        return int(done.code or 0)
    except KeyboardInterrupt:
        return INTERRUPTED
    except (HoplineError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return USAGE_ERROR
    return 0


def run_and_exit() -> None:
    """`main` as a whole process. It ends without taking a thousand modules apart one by one."""
    statuses: list[int] = []

    def leave() -> None:
        if statuses:
            for stream in filter(None, (sys.stdout, sys.stderr)):
                stream.flush()
            os._exit(statuses[0])

    # Handlers run in reverse, so the libraries' own will run before this one.
    atexit.register(leave)
    statuses.append(main())
    sys.exit(statuses[0])
