"""`run_study` from several threads, which share one working folder."""

import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from fluidisac.interactive import study


def test_threads_each_load_the_study_of_their_own_folder(tmp_path, monkeypatch):
    folders, load_study = [tmp_path / "a", tmp_path / "b"], study.load_study
    for folder in folders:
        (folder / "config/studies").mkdir(parents=True)
        (folder / f"config/studies/{folder.name}.yaml").write_text("sites: {s: {statistical: {}}}")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(study, "load_study", lambda *given: time.sleep(0.1) or load_study(*given))
    monkeypatch.setattr(study, "_run", lambda *given: None)
    monkeypatch.setattr(study, "_read_results", lambda folder, config: folder)
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(lambda name: study.run_study(name, directory=name), "ab"))
    assert results == [folder / "results" / folder.name for folder in folders] and Path.cwd() == tmp_path
