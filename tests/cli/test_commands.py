import json
import re

import pytest
from PIL import Image

import gpudenoise as gd
from gpudenoise._cli import main


def test_demo(tmp_path, capsys):
    assert main(["demo", "-o", str(tmp_path / "demo.png")]) == 0
    said = capsys.readouterr().out
    before, after = map(float, re.findall(r"([\d.]+) dB", said))
    assert after > before + 10
    assert f"backend  {gd.available_backends()[0]}" in said
    with Image.open(tmp_path / "demo.png") as picture:
        assert picture.size == (1024, 512)


@pytest.mark.parametrize("name", ["missing/demo.png", "demo.unknown"])
def test_demo_refuses_a_bad_path_in_one_line(tmp_path, capsys, name):
    assert main(["demo", "-o", str(tmp_path / name)]) == 1
    assert len(capsys.readouterr().err.splitlines()) == 1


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


def test_wrong_usage_exits_with_2():
    with pytest.raises(SystemExit) as stopped:
        main(["polish"])
    assert stopped.value.code == 2


def test_bench_compares_every_backend(backend, tmp_path, capsys):
    report, plot = tmp_path / "bench.json", tmp_path / "bench.png"
    flags = ["--methods", "nlm", "--sizes", "24", "32", "--json", str(report), "--plot", str(plot)]
    assert main(["bench", "--backends", *{backend, "numpy"}, *flags]) == 0
    assert "The backends agree" in capsys.readouterr().out
    written = json.loads(report.read_text())
    rows = {row["backend"]: row for row in written["results"] if row["size"] == 32}
    assert {backend, "numpy", "scikit-image"} <= set(rows)
    assert rows[backend]["psnr"] == pytest.approx(rows["numpy"]["psnr"], abs=0.02)
    assert (rows[backend]["transfer"] is not None) == (backend == "cuda")
    assert written["hardware"][backend]
    assert plot.stat().st_size


@pytest.mark.emulator
def test_bench_stops_if_the_backends_disagree(emulator, capsys):
    emulator.state.edit = lambda code: code.replace("sums.shift[c][k] * last_scale[k]", "0")
    assert main(["bench", "--methods", "nlm", "--sizes", "24"]) == 1
    assert "disagree" in capsys.readouterr().err
