"""Batches, and that nothing is lost."""

import errno
import json
import os
import signal
import subprocess
import sys
import threading
import time
import zlib
from pathlib import Path

import numpy as np
import pytest
import tifffile
from distributed import Client, LocalCluster
from PIL import Image

import gpudenoise as gd
from gpudenoise._cli import main, run
from gpudenoise._files.formats import FORMATS

from ..support import assert_close, noisy_picture

PIXELS = noisy_picture(40, 48, 3).round().astype(np.uint8)
ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(*names, pixels=PIXELS, kind=None):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(pixels).save(name, kind)


def load(name):
    with Image.open(name) as image:
        return np.asarray(image)


def tree(folder):
    return {
        path.relative_to(folder).as_posix() for path in Path(folder).rglob("*") if path.is_file()
    }


def test_folders_patterns_and_names():
    names = {"a.PNG", "写真 [1].png", "wrong.jpg", "none"}
    save(*(f"in/{name}" for name in names), "in/deep/b.png", kind="PNG")
    Path("in/notes.txt").write_text("BMW P1 notes")
    assert main(["run", "in", "-o", "flat"]) == 0
    assert tree("flat") == names
    assert_close(load("flat/wrong.jpg"), gd.denoise(PIXELS), 0)
    for _ in range(2):  # the second time, the output lies among the inputs
        assert main(["run", "in", "-r", "-o", "in/out"]) == 0
        assert tree("in/out") == names | {"deep/b.png"}
    assert main(["run", "in/d*/*.png", "in/写真 [1].png", "-o", "some", "--format", "TIF"]) == 0
    assert tree("some") == {"deep/b.tif", "写真 [1].tif"}


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--quality fast --strength 2", lambda x: gd.denoise(x, quality="fast", strength=2)),
        (
            "--method bm3d --quality best --sigma 4,5,6",
            lambda x: gd.bm3d(x, [4, 5, 6], profile="high"),
        ),
        ("--method nlm --strength 0.5 --threads 1", lambda x: gd.nlm(x, gd.estimate_sigma(x) / 2)),
        ("--method csar --nodata 100 --tile 30", lambda x: gd.csar(x, nodata=100, tile=30)),
    ],
)
def test_flags(flags, expected):
    save("a.png")
    assert main(["run", "a.png", "-o", "b.png", *flags.split()]) == 0
    assert_close(load("b.png"), expected(PIXELS), 0)


def test_the_flags_name_every_format():
    assert set(run._FORMATS.values()) == {name for name, each in FORMATS.items() if each.write}


def test_json_preview_and_progress(capsys):
    save("in/a.png", "in/b.png")
    assert main(["run", "in", "-o", "out", "--json", "--preview"]) == 0
    said = capsys.readouterr()
    records = sorted(map(json.loads, said.out.splitlines()), key=lambda record: record["input"])
    assert [(Path(r["output"]).name, r["status"]) for r in records] == [
        ("a.png", "done"),
        ("b.png", "done"),
    ]
    assert " left)" in said.err
    before, after, removed = np.hsplit(load("out/a.png.preview.png")[-40:].astype(float), 3)
    assert np.corrcoef((before - after).ravel(), removed.ravel())[0, 1] > 0.95


def test_an_estimate_is_printed_plotted_and_reused(capsys):
    save("a.png", "b.png", pixels=(pixels := noisy_picture(96, 96, 3).astype(np.uint8)))
    assert main(["estimate", "a.png", "--plot"]) == 0
    assert capsys.readouterr().out == f"{gd.estimate_noise(pixels)}\n"
    assert load("gpudenoise-noise.png").std() > 0
    assert main(["estimate", "a.png", "--json"]) == 0
    Path("model.json").write_text(capsys.readouterr().out)
    assert main(["run", "b.png", "-o", "c.png", "--noise", "model.json"]) == 0
    assert_close(load("c.png"), gd.denoise(pixels), 0)
    assert main(["estimate", "model.json"]) == 1


@pytest.mark.parametrize(
    "command",
    [
        "a/x.png b/x.png -o out",
        "a/x.png a/x.bmp -o out --format tiff",
        "a -o a",
        "a/x.png -o a/../a/x.png",
        "a/x.png a/x.bmp -o a --format png --overwrite",
        "a -o one.png",
        "a/x.png -o out.png --format tiff",
        "nothing*.png -o out",
        *(
            f"a -o out {flags}"
            for flags in ("--sigma -1", "--threads 0", "--strength nan", "--noise no.json")
        ),
        *(f"a -o out --method csar {flag}" for flag in ("--volume", "--quality=fast")),
    ],
)
def test_wrong_usage_is_refused_before_any_work(command, capsys):
    save("a/x.png", "a/x.bmp", "b/x.png")
    assert main(["run", *command.split()]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1
    assert sorted(os.listdir()) == ["a", "b"]
    assert_close(load("a/x.png"), PIXELS, 0)


def test_only_overwrite_replaces_a_file():
    save("a.png", "out/a.png")
    assert main(["run", "a.png", "-o", "out"]) == 0
    assert_close(load("out/a.png"), PIXELS, 0)
    for output in "out/a.png", "a.png":
        assert main(["run", "a.png", "-o", output, "--overwrite"]) == 0
        assert_close(load(output), gd.denoise(PIXELS), 0)


def test_bad_files_get_a_line_each_and_the_batch_goes_on(capsys):
    whole = [f"in/cut.{suffix}" for suffix in ("png", "tif", "jpg", "webp", "bmp", "ppm")]
    save("in/good.png", *whole)
    np.save("in/cut.npy", PIXELS)
    tifffile.imwrite(
        "in/cut-pages.tif", np.zeros((9, 8, 8), np.uint8), compression="zlib", metadata=None
    )
    for path in Path("in").glob("cut*"):
        path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    Path("in/empty.png").touch()
    Path("in/text.tif").write_text("hello")
    np.save("in/pickle.npy", np.array([[{}]]), allow_pickle=True)
    assert main(["run", "in", "absent.png", "-o", "out"]) == 1
    lines = [line for line in capsys.readouterr().err.splitlines() if "good.png" not in line]
    assert sorted(Path(line.split(": ")[1]).name for line in lines) == sorted(
        tree("in") - {"good.png"} | {"absent.png"}
    )
    assert os.listdir("out") == ["good.png"]


def test_a_header_that_claims_too_much_is_refused_at_once(capsys):
    save("a.png", "b.png", "c.tif")
    data = bytearray(Path("a.png").read_bytes())
    data[16:24] = (100_000).to_bytes(4) * 2
    data[29:33] = zlib.crc32(data[12:29]).to_bytes(4)
    Path("a.png").write_bytes(data)
    for flags in ["a.png"], ["b.png", "--max-pixels", "1e3"], ["c.tif", "--max-pixels", "1e3"]:
        assert main(["run", *flags, "-o", "out"]) == 1
        assert "--max-pixels" in capsys.readouterr().err


def test_a_full_disk_leaves_nothing_behind(monkeypatch, capsys):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    save("a.png", "out/a.png")
    monkeypatch.setattr(os, "fsync", full)
    assert main(["run", "a.png", "-o", "out", "--overwrite"]) == 1
    assert "no space" in capsys.readouterr().err
    assert os.listdir("out") == ["a.png"]
    assert_close(load("out/a.png"), PIXELS, 0)


def batch_of(count):
    pixels = noisy_picture(400, 400).astype(np.uint8)
    save(*(f"in/{i}.tif" for i in range(count)), pixels=pixels)
    return gd.denoise(pixels)


def wait_for_an_output():
    end = time.monotonic() + 60
    while not list(Path("out").glob("*.tif")) and time.monotonic() < end:
        time.sleep(0.005)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
def test_the_same_command_carries_on_after_a_kill(name):
    expected, command = batch_of(24), ["run", "in", "-o", "out"]
    script = "import signal, runpy; signal.signal(2, signal.default_int_handler); "
    script += "runpy.run_module('gpudenoise')"
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    with subprocess.Popen(
        [sys.executable, "-c", script, *command], stderr=subprocess.PIPE, env=environment
    ) as process:
        wait_for_an_output()
        process.send_signal(getattr(signal, name))
        assert b"Traceback" not in process.communicate()[1]
    assert process.returncode == (130 if name == "SIGINT" else -9)
    assert 0 < len(list(Path("out").glob("*.tif"))) < 24
    assert main(command) == 0
    assert set(os.listdir("out")) == tree("in")
    for path in Path("out").iterdir():
        assert_close(load(path), expected, 0)


def test_a_cluster_gives_the_local_result_though_a_worker_is_killed(monkeypatch):
    import dask.array as da

    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    expected = batch_of(12)
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(processes=True, **settings) as cluster, Client(cluster) as client:
        image = noisy_picture(90, 200)
        for source in da.from_array(image, 64), client.persist(da.from_array(image, 64) + 0):
            assert_close(gd.nlm(source).compute(), gd.nlm(image), 1e-3)

        victim = next(iter(client.run(os.getpid).values()))
        killer = threading.Thread(target=lambda: (wait_for_an_output(), os.kill(victim, 9)))
        killer.start()
        assert main(["run", "in", "-o", "out", "--scheduler", cluster.scheduler_address]) == 0
        killer.join()
        assert victim not in client.run(os.getpid).values()
    assert tree("out") == tree("in")
    for path in Path("out").iterdir():
        assert_close(load(path), expected, 0)
