import pytest

from gpudenoise._cli import main


def test_wrong_usage_exits_with_2():
    with pytest.raises(SystemExit) as stopped:
        main(["polish"])
    assert stopped.value.code == 2
