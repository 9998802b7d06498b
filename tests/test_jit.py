import importlib
import sys

from birefringe import jit


def test_a_cached_kernel_is_compiled_again_when_a_file_that_it_imports_changes(tmp_path, monkeypatch):
    (tmp_path / "outer_kernel.py").write_text(
        "from birefringe.inner import VALUE\nfrom birefringe.jit import kernel\n"
        "@kernel\ndef answer():\n    return VALUE\n"
    )
    monkeypatch.setattr(jit, "__file__", str(tmp_path / "jit.py"))
    monkeypatch.syspath_prepend(tmp_path)
    seen = []
    for value in (1, 1, 2):
        (tmp_path / "inner.py").write_text(f"VALUE = {value}")
        monkeypatch.setitem(sys.modules, "birefringe.inner", type("Module", (), {"VALUE": value}))
        monkeypatch.delitem(sys.modules, "outer_kernel", raising=False)
        jit._fingerprint.cache_clear()
        answer = importlib.import_module("outer_kernel").answer
        seen.append((answer(), len(answer.stats.cache_hits)))
    jit._fingerprint.cache_clear()
    assert seen == [(1, 0), (1, 1), (2, 0)]
