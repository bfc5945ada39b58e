import errno
import shutil
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from EPStudyLib.errors import InputError
from EPStudyLib.io.staging import staged_file, staged_folder


def write_result(target, name, **options):
    with staged_folder(target, **options) as folder:
        (folder / name).write_text(name)


def visible(folder):
    return sorted(entry.name for entry in folder.iterdir() if not entry.name.startswith("."))


def test_a_failure_leaves_the_earlier_result_and_no_litter(tmp_path):
    write_result(tmp_path / "out", "first")
    with pytest.raises(RuntimeError), staged_folder(tmp_path / "out", force=True) as folder:
        (folder / "second").touch()
        raise RuntimeError
    assert [entry.name for entry in tmp_path.iterdir()] == ["out"]
    assert visible(tmp_path / "out") == ["first"]


def test_a_result_is_replaced_only_by_force_and_the_users_files_stay(tmp_path):
    write_result(tmp_path / "out", "first")
    (tmp_path / "out" / "notes").touch()
    with pytest.raises(InputError, match="--force"):
        write_result(tmp_path / "out", "second")
    write_result(tmp_path / "out", "second", force=True)
    assert visible(tmp_path / "out") == ["notes", "second"]


def test_force_never_replaces_an_input(tmp_path):
    write_result(tmp_path / "out", "scene.mrb")
    with pytest.raises(InputError, match="holds an input"):
        write_result(tmp_path / "out", "new", force=True, inputs=[tmp_path / "out" / "scene.mrb"])


def test_a_file_is_replaced_whole_or_not_at_all(tmp_path):
    target = tmp_path / "model.json"
    target.write_text("old")
    with pytest.raises(RuntimeError), staged_file(target) as draft:
        draft.write_text("half")
        raise RuntimeError
    assert [(entry.name, entry.read_text("utf-8")) for entry in tmp_path.iterdir()] == [("model.json", "old")]


NAMES = st.sets(
    st.sampled_from(["a.csv", "b", "figures/a.png", "figures/b.png", "2-rv/figures/a.png", "é x"])
)


def fill(folder, names, author):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"{author} {name}", "utf-8")


def texts(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != ".epmap-contents")
    return {path.relative_to(folder).as_posix(): path.read_text("utf-8") for path in files}


def as_mount_point(target, monkeypatch):
    """Nothing can be renamed into or out of it, and it cannot be renamed itself."""
    rename = Path.rename

    def checked(self, other):
        if self == target or (target in self.parents) != (target in Path(other).parents):
            raise OSError(errno.EXDEV, "Invalid cross-device link")
        return rename(self, other)

    monkeypatch.setattr(Path, "rename", checked)


@pytest.mark.parametrize("is_mounted", [False, True])
@given(first=st.none() | NAMES, own=NAMES, second=NAMES)
def test_a_run_removes_only_what_a_run_wrote(tmp_path, is_mounted, first, own, second):
    out = tmp_path.resolve() / "out"
    shutil.rmtree(out, ignore_errors=True)
    out.mkdir()
    with pytest.MonkeyPatch.context() as monkeypatch:
        if is_mounted:
            as_mount_point(out, monkeypatch)
        if first is not None:
            with staged_folder(out) as folder:
                fill(folder, first, "first")
        fill(out, own, "user")
        for _ in range(2):
            with staged_folder(out, force=True) as folder:
                fill(folder, second, "second")
    found = texts(out)
    assert sorted(found.values()) == sorted([f"user {n}" for n in own] + [f"second {n}" for n in second])
    assert all(found[name] == f"second {name}" for name in second)
    assert all(found[name] == f"user {name}" for name in own - second)
    assert [entry.name for entry in tmp_path.iterdir()] == ["out"] and not list(out.glob(".out*"))


def test_a_folder_of_version_1_1_keeps_the_users_figures(tmp_path):
    out = tmp_path / "out"
    fill(out, ["points.csv", "figures/a.png"], "first")
    fill(out, ["figures/mine.pdf"], "user")
    (out / ".epmap-contents").write_text("figures\npoints.csv\n.epmap-contents")
    with staged_folder(out, force=True) as folder:
        fill(folder, ["figures/a.png"], "second")
    assert texts(out) == {
        "figures/a.png": "second figures/a.png",
        "figures/mine.pdf": "user figures/mine.pdf",
    }


def test_a_linked_folder_is_neither_entered_nor_lost(tmp_path):
    fill(tmp_path, ["elsewhere/a.png"], "user")
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "figures").symlink_to(tmp_path / "elsewhere")
    with staged_folder(tmp_path / "out", force=True) as folder:
        fill(folder, ["figures/a.png"], "second")
    assert (tmp_path / "out/figures-kept/a.png").read_text("utf-8") == "user elsewhere/a.png"
