"""Each package imports only from those before it, and the public names are all there."""

import ast
import graphlib
import re
import subprocess
import sys
import traceback

import pytest

import videocodec
from tests.conftest import ROOT
from videocodec.rdv.search import band_encoder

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


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions, and those for type checking, count too."""
    paths = {module_name(path): path for path in PACKAGE.rglob("*.py")}
    del paths["videocodec"]  # it names the public API, which commands use
    graph = {
        module: {name if name in paths else name.rpartition(".")[0] for name in imports(path)}
        - {module}
        for module, path in paths.items()
    }
    graphlib.TopologicalSorter(graph).prepare()


@pytest.mark.parametrize(
    ("package", "unwanted"),
    [
        *((shared, {"rdv", "h264"}) for shared in ("planes", "quality", "rate", "analysis")),
        ("rdv", {"h264", "analysis"}),
        ("h264", {"rdv", "analysis"}),
    ],
)
def test_the_codecs_meet_only_in_what_they_share(package, unwanted):
    assert not packages_loaded_by(modules_of(package)) & unwanted


def modules_loaded_by(code):
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    return set(done.stdout.split())


def packages_loaded_by(modules):
    loaded = modules_loaded_by(f"import {', '.join(modules)}")
    return {name.split(".")[1] for name in loaded if name.startswith("videocodec.")}


def modules_of(package):
    return list(map(module_name, (PACKAGE / package).rglob("*.py")))


def test_decoders_and_the_frozen_folders_load_none_of_the_encoder():
    frozen = [*modules_of("planes/samples"), *modules_of("rdv/syntax"), *modules_of("rdv/samples")]
    decoders = ["videocodec.rdv.playback", "videocodec.image.rdi.decoder"]
    loaded = modules_loaded_by(f"import {', '.join(frozen + decoders)}")
    encoder = re.compile(r"videocodec\.(analysis|pipeline|(planes|rdv)\.search|rate\.control)\b")
    assert list(filter(encoder.match, loaded)) == []


def test_a_frame_reaches_block_choice_through_at_most_18_calls(run, source, monkeypatch):
    depths, choose = [], band_encoder.choose_regions

    def counted(*arguments):
        calls = [call for call in traceback.extract_stack() if str(PACKAGE) in call.filename]
        depths.append(len(calls) + 1)  # and the kernel's own
        choose(*arguments)

    monkeypatch.setattr(band_encoder, "choose_regions", counted)
    assert run("encode-video", "a.y4m", "--bitrate", "100k", "--threads", "1").status == 0
    assert depths[0] <= 18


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
    documented = set(re.findall(r"`(\w+)", (ROOT / "docs/reference/api.md").read_text()))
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
