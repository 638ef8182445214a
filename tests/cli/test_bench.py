import json

import pytest

from gpudenoise._cli import main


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
