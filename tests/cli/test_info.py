import pytest

import gpudenoise as gd
from gpudenoise._cli import main


def test_info_covers_each_backend(capsys):
    assert main(["info"]) == 0
    lines = dict(line.split(None, 1) for line in capsys.readouterr().out.splitlines())
    for name in "cuda", "cpu", "numpy":
        assert lines[name].startswith(
            "works" if name in gd.available_backends() else "unavailable: "
        )


@pytest.mark.emulator
def test_info_with_a_device(emulator, capsys):
    assert main(["info"]) == 0
    assert "default cuda" in capsys.readouterr().out
