"""What was written against a release, or stored by it, still works. A folder for each release."""

import json
import pickle
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

import gpudenoise as gd

from ..support import noisy_picture
from .surface import facts_of, surface

RELEASES = [file.parent for file in Path(__file__).parent.glob("*/surface.json")]
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)

# These defaults are promised to be those of "balanced", whose figures may be tuned.
BALANCED = "BM3DProfile(hard)", "BM3DProfile(threshold)"


def read(path):
    return json.loads(path.read_text())


def test_the_first_release_is_on_record():
    assert "3b67189" in [folder.name for folder in RELEASES]


@each_release
def test_names_signatures_and_flags_are_kept(release):
    then, now = read(release / "surface.json"), surface()
    for name in BALANCED:
        then[name], now[name] = (each[name].split(",")[0] for each in (then, now))
    assert {name: now.get(name) for name in then} == then
    assert gd.BM3DProfile() == gd.BM3DProfile.named("balanced")


@each_release
@pytest.mark.parametrize(
    ("file", "load"), [("model.json", gd.NoiseModel.from_json), ("model.pickle", pickle.loads)]
)
def test_a_stored_model_opens(release, file, load):
    model = load((release / file).read_bytes())
    for name, value in read(release / "stored.json")["model"].items():
        np.testing.assert_allclose(np.array(facts_of(model)[name], float), np.array(value, float))
    image = noisy_picture(channels=3)
    assert (gd.denoise(image, noise=model) != image).any()


@each_release
def test_a_pickled_profile_opens(release):
    profile = pickle.loads((release / "profile.pickle").read_bytes())
    then, now = read(release / "stored.json")["profile"], json.loads(json.dumps(asdict(profile)))
    assert {name: now[name] for name in then} == then
    assert gd.bm3d(noisy_picture(), 10, profile=profile).shape == noisy_picture().shape


def test_a_pickle_names_no_private_module():
    for public in gd.denoise, gd.bm3d, gd.NoiseModel(), gd.BM3DProfile():
        assert b"gpudenoise._" not in pickle.dumps(public)
