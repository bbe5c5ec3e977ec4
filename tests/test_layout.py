"""Each package imports only from those before it, and the public names are all there."""

import ast
import re
import subprocess
import sys

import pytest

import videocodec
from tests.conftest import ROOT

PACKAGE = ROOT / "videocodec"
SHARED = ""  # the modules directly under videocodec/
LAYERS = [
    SHARED, "runtime", "kernels", "media", "planes", "quality", "rate", "analysis", "rdv", "h264",
    "pipeline", "image", "link", "report", "live", "api", "player", "cli",
]  # fmt: skip
SLOW_TO_IMPORT = {
    "numba", "scipy", "matplotlib", "PIL", "pygame", "tqdm", "dask", "imageio_ffmpeg",
}  # fmt: skip


def imports(path):
    """The full names of everything that a module imports."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def layer(name):
    return LAYERS.index(name if (PACKAGE / name).is_dir() else SHARED)


def test_imports_go_one_way():
    against = [
        f"{path.relative_to(ROOT)} imports {name}"
        for path in PACKAGE.rglob("*.py")
        if path != PACKAGE / "__init__.py"
        for name in imports(path)
        if name.startswith("videocodec.")
        and layer(name.split(".")[1]) > layer(path.relative_to(PACKAGE).parts[0])
    ]
    assert against == []


def modules_loaded_by(code):
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    return set(done.stdout.split())


def packages_loaded_by(modules):
    loaded = modules_loaded_by(f"import {', '.join(modules)}")
    return {name.split(".")[1] for name in loaded if name.startswith("videocodec.")}


def modules_of(package):
    paths = (path.relative_to(ROOT).with_suffix("") for path in (PACKAGE / package).rglob("*.py"))
    return [".".join(path.parts).removesuffix(".__init__") for path in paths]


def test_rate_control_and_its_tests_load_no_bitstream():
    loaded = packages_loaded_by([*modules_of("rate"), "tests.rate.test_controller"])
    assert "rate" in loaded
    assert not loaded & {"bitstream", "search", "analysis", "rdv", "h264"}


def test_decoders_load_none_of_the_encoders_searches():
    decoders = ["videocodec.rdv.playback", "videocodec.image.rdi.decoder"]
    loaded = packages_loaded_by([*modules_of("bitstream"), *decoders])
    assert "bitstream" in loaded
    assert not loaded & {"search", "analysis", "rate", "pipeline"}


def test_only_the_kernel_compiler_knows_numba():
    users = {
        path.relative_to(PACKAGE).parts[0]
        for path in PACKAGE.rglob("*.py")
        if any(name.partition(".")[0] == "numba" for name in imports(path))
    }
    assert users == {"kernels"}


def test_the_public_names_load_and_are_typed_and_documented():
    typed = [name for name in imports(PACKAGE / "__init__.py") if name.startswith("videocodec.")]
    assert sorted(name.rpartition(".")[2] for name in typed) == videocodec.__all__
    documented = set(re.findall(r"`(\w+)", (ROOT / "docs" / "api.md").read_text()))
    for name in videocodec.__all__:
        assert getattr(videocodec, name).__name__ == name
        assert name in documented
    with pytest.raises(AttributeError):
        _ = videocodec.no_such_name


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import videocodec", {"numpy"}),
        ("import videocodec.cli.encode_video; videocodec.encode_video", set()),
        ("import videocodec.cli.decode_video; videocodec.decode_video", {"cv2"}),
    ],
    ids=["package", "encode", "decode"],
)
def test_starting_imports_nothing_slow(code, unwanted):
    assert not modules_loaded_by(code) & (SLOW_TO_IMPORT | unwanted)
