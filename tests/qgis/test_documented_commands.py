"""The commands in the README and the manual, run as written."""

import os
import shutil
import subprocess

import checkout
from doc_pages import blocks
from toy import read_raster


def test_the_readmes_first_map_leaves_the_users_profile_alone(tmp_path):
    commands = "".join(blocks(checkout.ROOT / "README.md", "sh"))
    assert "scripts/demo" in commands
    home = tmp_path / "home"
    home.mkdir()
    environment = {"HOME": str(home), "PATH": os.environ["PATH"]}
    subprocess.run([checkout.ROOT / "scripts" / "demo", tmp_path], env=environment, check=True)
    assert read_raster(tmp_path / "map.tif")[0].shape == (145, 145)
    assert (tmp_path / "report.html").is_file()
    assert not list(home.rglob("*"))


def test_the_tutorials_commands(tmp_path):
    (tmp_path / "bin").mkdir()
    wrapper = tmp_path / "bin" / "qgis_process"
    wrapper.write_text(f'#!/bin/sh\nexec "{checkout.ROOT}/scripts/qgis-process" "$@"\n')
    wrapper.chmod(0o755)
    environment = {**os.environ, "PATH": f"{wrapper.parent}:{os.environ['PATH']}"}
    (commands,) = blocks(checkout.ROOT / "docs" / "tutorial.md", "sh")
    subprocess.run(
        [shutil.which("bash"), "-ec", commands], cwd=tmp_path, env=environment, check=True
    )
    assert read_raster(tmp_path / "map.tif")[0].max() == 16
    assert (tmp_path / "report.html").is_file()
