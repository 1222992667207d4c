import pytest

from streamnet.errors import InputError, SettingsError
from streamnet.evaluation.labels import ANOMALY, NORMAL, UNLABELLED, Labels
from streamnet.evaluation.options import LabelOptions


def read(values, column="label", **options):
    labels = Labels(column, LabelOptions(label=column, **options))
    meanings = labels.read(values, range(1, len(values) + 1)).tolist()
    labels.finish()
    return meanings


@pytest.mark.parametrize(
    "pair",
    [
        (0, 1),
        (0.0, 1.0),
        (False, True),
        ("0", " 1 "),
        ("0.0", "1.000"),
        ("0,00", "1,0"),
        ("FALSE", "True"),
        ("no", "Yes"),
        ("N", "Y"),
        ("Normal", "ANOMALY"),
        ("ok", "fault"),
        ("benign", "attack"),
    ],
)
def test_usual_spellings_need_no_option(pair):
    assert read(pair) == [NORMAL, ANOMALY]


@pytest.mark.parametrize("blank", [None, "", " ", "NA", "n/a", "?", float("nan")])
def test_a_blank_is_neither_class(blank):
    assert read([0, blank, 1]) == [NORMAL, UNLABELLED, ANOMALY]


@pytest.mark.parametrize("values", [[1, -1], [1, 2], [0, 0.5], ["normal", "smurf"], ["0", "1,000"]])
def test_a_doubtful_label_is_refused_with_its_row_and_the_mend(values):
    with pytest.raises(InputError, match=f"row 2: the label '{values[1]}'.*--anomalous VALUE"):
        read(values)


@pytest.mark.parametrize("column", ["is_ok", "isNormal", "Healthy", "no fault"])
def test_a_yes_under_a_name_for_normal_is_refused_but_words_are_not(column):
    with pytest.raises(InputError, match="row 1"):
        read([1, 0], column)
    assert read([1, 0], column, normal=["1"]) == [NORMAL, ANOMALY]
    assert read(["ok", "bad"], column) == [NORMAL, ANOMALY]


def test_naming_one_class_leaves_the_rest_to_the_other():
    assert read([1, -1.0, None], anomalous=["-1"]) == [NORMAL, ANOMALY, UNLABELLED]
    assert read(["Idle", "dos", "probe"], normal=["idle"]) == [NORMAL, ANOMALY, ANOMALY]


def test_naming_both_classes_refuses_a_third():
    with pytest.raises(InputError, match="row 3"):
        read(["a", "b", "c"], normal=["a"], anomalous=["b"])


def test_anomalies_among_blanks_need_a_word_on_the_blanks():
    with pytest.raises(InputError, match="--normal ''"):
        read(["", "yes"])
    assert read(["", "yes"], normal=[""]) == [NORMAL, ANOMALY]
    assert read([None, "x"], normal=[""], anomalous=["x"]) == [NORMAL, ANOMALY]


def test_blanks_as_normal_do_not_turn_zeros_into_anomalies():
    assert read(["", 0, 1], normal=[""]) == [NORMAL, NORMAL, ANOMALY]


def test_a_named_label_that_never_occurs_is_refused_with_those_that_do():
    with pytest.raises(SettingsError, match=r"'leek'.*'dry', 'leak'"):
        read(["dry", "leak"], anomalous=["leek"])


def test_one_label_cannot_mean_both():
    with pytest.raises(SettingsError, match="both name '1'"):
        read([1], anomalous=["1"], normal=["1.0"])


def test_an_empty_column_is_refused():
    with pytest.raises(InputError, match="holds no labels"):
        read([None, ""])
