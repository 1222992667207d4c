import csv
import json

import pytest

from streamnet.cli.main import main


@pytest.fixture
def write(tmp_path):
    def write(records, name="history.csv"):
        with (tmp_path / name).open("w", newline="") as file:
            if name.endswith(".jsonl"):
                file.writelines(json.dumps(record) + "\n" for record in records)
            else:
                writer = csv.DictWriter(file, list(records[0]))
                writer.writeheader()
                writer.writerows(records)
        return tmp_path / name

    return write


@pytest.fixture
def run(capfd):
    def run(*arguments, status=0):
        found = main(list(map(str, arguments)))
        printed = capfd.readouterr()
        assert found == status, printed.err
        return printed

    return run


@pytest.fixture
def evaluate(run):
    return lambda *arguments: json.loads(run("evaluate", *arguments, "--json").out)
