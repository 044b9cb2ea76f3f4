import json
import re

import pandas as pd
import projects


def test_every_experiment_runs_quickly_from_any_folder(tmp_path, root):
    done = projects.run(tmp_path, "run", "--quick")
    assert done.returncode == 0, done.stderr
    assert "Printed numbers:" in done.stdout and "Our own checks:" in done.stdout
    page = (tmp_path / "results" / "index.html").read_text()
    opening = page[: page.index("<h2>The runs</h2>")]
    assert re.findall(r"<h3>(\w+)", opening)[:2] == ["Petiet", "Ammour"]
    assert "Our check against" not in opening
    for path in (root / "experiments").glob("*.yaml"):
        folder = tmp_path / "results" / path.stem
        assert projects.record(folder)["status"] == "completed"
        figures = list(folder.glob("*.png"))
        assert figures
        for figure in figures:
            assert figure.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
            assert len(pd.read_csv(figure.with_suffix(".csv")))
        if (root / "data" / "claims" / f"{path.stem}.toml").exists():
            claims = pd.read_csv(folder / "claims.csv")
            holds = claims["verdict"].isin(["reproduced", "passed"])
            assert holds.any()
            assert claims.loc[~holds, "reason"].notna().all()
        cells = json.loads((folder / f"{path.stem}.ipynb").read_text())["cells"]
        outputs = [output for cell in cells for output in cell.get("outputs", [])]
        assert not [output["text"] for output in outputs if output.get("name") == "stderr"]
        assert "ResultWarning: " not in json.dumps(outputs)


def test_notebooks_are_stored_without_outputs(root):
    for path in (root / "notebooks").glob("*.ipynb"):
        for cell in json.loads(path.read_text())["cells"]:
            assert not cell.get("outputs") and not cell.get("execution_count"), path
