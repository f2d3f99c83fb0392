import re

import pytest

from hopline.cli.main import COMMANDS, main


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_says_what_it_takes(command, capsys):
    assert main([command, "--help"]) == 0
    text = capsys.readouterr().out
    assert "--help" in text and not re.search(r"--[\w-]+ (VALUE|TEXT|<str>)", text)


def test_a_replays_flags_come_by_subject_with_the_inputs_first(capsys):
    main(["replay", "--help"])
    text = capsys.readouterr().out
    own = text.partition("\nOptions:")[2].partition("\n\n")[0]
    assert re.findall(r"(?m)^  (?:-\w, )?--([\w-]+)", own) == ["out", "overwrite", "resume", "help"]
    assert re.findall(r"(?m)^(\w[\w ]*):$", text)[:3] == ["Arguments", "Inputs", "Options"]
    for flag in ("--max-wait DURATION", "--speed KM/H", "--policy first-come|greedy|"):
        assert flag in text
