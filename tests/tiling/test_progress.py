import gpudenoise as gd

from ..support import noisy_picture

IMAGE = noisy_picture(channels=3)


def test_progress_shows_a_bar(capsys):
    gd.nlm(IMAGE, 10)
    assert not capsys.readouterr().err
    gd.nlm(IMAGE, 10, progress=True)
    assert "100%" in capsys.readouterr().err
