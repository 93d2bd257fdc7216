import quickstart


def test_an_environment_is_made_once_and_each_requirement_installed_once(tmp_path, monkeypatch):
    python, made, installed = tmp_path / quickstart.PYTHON.name, [], []

    def create(folder, **_):
        made.append(folder)
        python.with_stem("pip").touch()

    monkeypatch.setattr(quickstart, "ENVIRONMENT", tmp_path)
    monkeypatch.setattr(quickstart, "PYTHON", python)
    monkeypatch.setattr(quickstart, "run", lambda *arguments: installed.append(arguments[-1]))
    monkeypatch.setattr(quickstart.venv, "create", create)
    for requirement in ".[dev]", ".", ".[dev]", ".":
        quickstart.install(requirement)
    assert made == [tmp_path]
    assert installed == [".[dev]", "."]
