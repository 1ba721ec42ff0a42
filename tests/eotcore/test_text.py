"""Free text and embeddings, in tests and in monitors."""

import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import eotcore
from eot_services.report import render_report
from eotcore import InputError, compare
from eotcore.parts import topics
from eotcore.planning import limits, preparing
from eotcore.pooled import texts as pooled_texts
from eotcore.steps.fitting import pool_at_once
from eotcore.tables.sources import long
from eotcore.text import model
from eotcore.text.words import words_of
from support import needs
from support.checker.compare import problem
from support.commands import eot
from support.texts import days, messages

ROWS = 200
NEW = 25
MEANT = {"text": ["message"]}


@pytest.fixture
def pair():
    return messages(0, ROWS), messages(ROWS, ROWS, NEW)


@pytest.fixture
def sentences():
    return needs.sentence_model()


@pytest.fixture(params=["words", "meaning"])
def options(request):
    return MEANT if request.param == "meaning" and needs.sentence_model() else {}


def codes(outcome):
    return {warning.code for warning in outcome.warnings}


def report(result):
    return render_report(result, result.figures)


def new_among(numbers, new=NEW):
    return np.mean(np.array(numbers[:10]) <= new)


def test_a_new_topic_is_named_beside_other_columns(pair, options):
    first, second = pair
    second["amount"] += 15
    result = compare(first, second, seed=1, **options)
    found = {finding.columns[0]: finding for finding in result.findings}
    assert found.keys() == {"message", "amount"}
    assert found["message"].kind in ("topic", "words") and "visa" in found["message"].text
    assert found["message"].figures["second"] == pytest.approx(NEW / ROWS, abs=0.04)
    assert [problem(finding, first, second) for finding in result.findings] == [None, None]
    assert result.columns[0].change == "topic"
    assert ("words_only" in codes(result)) == (not options)


def test_text_alone_gives_its_typical_rows_and_no_effect_size(pair, options):
    result = compare(*pair, columns=["message"], seed=1, **options)
    assert result.changes == ["topic"] and "effect size" not in result.summary
    assert new_among(result.rows[1].numbers) == 1


def test_a_topic_that_has_gone_is_not_called_new(pair):
    (finding,) = compare(*pair[::-1], seed=1).findings
    assert "visa" in finding.text and "down from" in finding.text and "new" not in finding.text
    assert problem(finding, *pair[::-1]) is None


def test_words_that_rose_and_fell_are_named():
    first, second = messages(0, 300), messages(300, 300)
    first.loc[::4, "message"] += " thanks"
    second.loc[::3, "message"] += " urgent"
    second.loc[1::4, "message"] += ", asap"
    (finding,) = compare(first, second, seed=1).findings
    assert finding.text == (
        "'message' has the word 'urgent' in 33% of its texts, up from 0% "
        "(also, 'asap' rose; 'thanks' fell)"
    )
    assert problem(finding, first, second) is None
    wrong = finding.model_copy(
        update={"text": finding.text.replace("'thanks' fell", "'asap' fell")}
    )
    assert problem(wrong, first, second) == "a word did not fall"


def test_false_alarms_keep_to_alpha():
    rng = np.random.default_rng(0)
    corpus = messages(0, 3000)[["message"]]
    p_values = []
    for seed in range(40):
        rows = corpus.sample(160, random_state=rng)
        p_values.append(compare(rows[:60], rows[60:], seed=seed, replicates=99).p_value)
    assert np.sum(np.array(p_values) <= 0.05) <= 5 and np.mean(p_values) > 0.4


def test_numbers_that_move_on_and_gaps_are_no_topic(options):
    first, second = messages(0, ROWS), messages(ROWS, ROWS)
    first["message"] += [f" (ticket {1000 + k}, 2024-01-05)" for k in range(ROWS)]
    second["message"] += [f" (ticket {7000 + k}, 2025-11-28)" for k in range(ROWS)]
    second.loc[::2, "message"] = None
    result = compare(first, second, seed=1, **options)
    assert [finding.kind for finding in result.findings] == ["missingness"]
    assert result.parts["topics"] > 0.05


def test_the_probes_do_not_depend_on_the_labels(pair):
    tables = [eotcore.to_table(frame) for frame in pair]
    pool, _, _ = pool_at_once(eotcore.prepare(tables, eotcore.Options(seed=1)))
    labels = pool.units.permutations(1, np.random.default_rng(0))[0]
    other = replace(pool, units=replace(pool.units, labels=labels))
    assert len({eotcore.pack(topics.build(one).part.probes) for one in (pool, other)}) == 1


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Größe: café, CAFÉ!", {"größe", "café"}),
        ("मेरा पैसा वापस", {"मेरा", "पैसा", "वापस"}),
        ("退款申请 iPhone", {"退款", "款申", "申请", "iphone"}),
        ("3f9a-77 x", set()),
    ],
)
def test_words_are_found_in_other_scripts(text, words):
    assert words_of(text) == words


def test_the_report_quotes_three_texts_as_text(pair):
    first, second = pair
    second.loc[: NEW - 1, "message"] += " <script>alert('x')</script>"
    page = report(compare(first, second, seed=1))
    assert page.count("<blockquote>") == 3 and page.count("&lt;script&gt;alert(") >= 3
    assert "<script>alert" not in page


def test_long_tables_are_read_in_part_and_a_small_sample_whole(monkeypatch, options):
    monkeypatch.setattr(limits, "_MOST_ROWS", 2048)
    monkeypatch.setattr(long, "_MOST_ROWS", 2048)
    monkeypatch.setattr(preparing, "LOADED_CELLS", 1000)
    monkeypatch.setattr(pooled_texts, "GROUPED_ROWS", 600)
    frames = messages(0, 5000), messages(5000, 150, NEW)
    result = compare(*(iter([f[:100], f[100:]]) for f in frames), seed=1, **options)
    assert "visa" in result.findings[0].text and "texts_sampled" in codes(result)
    assert new_among(result.rows[1].numbers) >= 0.9


def test_long_texts_are_cut_with_a_warning(options):
    first, second = messages(0, 20), messages(20, 20)
    second.loc[:3, "message"] += " and so on" * 300
    result = compare(first, second, seed=1, **options)
    (message,) = [warning.message for warning in result.warnings if warning.code == "texts_cut"]
    assert "2,000 characters of 10%" in message
    assert ("128 tokens of 10%" in message) == bool(options)


@pytest.mark.parametrize(
    ("given", "says"),
    [
        ({"text": ["mesage"]}, "no such column"),
        ({"text": ["amount"]}, "holds no text"),
        ({**MEANT, "ignore": ["message"]}, "left out"),
        ({**MEANT, "categorical": ["message"]}, "`categorical`"),
        ({**MEANT, "test": "l2"}, "the adaptive test"),
    ],
)
def test_a_column_that_cannot_be_read_is_refused(pair, given, says):
    with pytest.raises(InputError, match=says) as caught:
        compare(*pair, **given)
    assert caught.value.option == "text"


def test_the_model_puts_like_meanings_together_whatever_the_batch(sentences):
    texts = ["my card was stolen", "a thief took my wallet", "what is the weather like"]
    vectors = sentences._run([sentences._tokenizer.encode(texts[0]).ids])
    stolen, thief, weather = sentences.embed(texts).vectors.astype(float)
    assert stolen @ thief > 0.4 > 0.15 > stolen @ weather
    assert np.array_equal(vectors[0], stolen)


def test_without_the_extra_words_work_and_text_says_what_to_install():
    program = """
import sys
sys.modules.update(dict.fromkeys(["onnxruntime", "tokenizers", "huggingface_hub"]))
import eotcore
rows = {"note": [f"a note on the {a}{b} matter" for a in "abcdef" for b in "ghijkl"]}
print(eotcore.compare(rows, rows).verdict)
eotcore.compare(rows, rows, text=["note"])
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout == "no_change\n"
    assert "InputError: `text` needs the extra eot-service[text]" in done.stderr


def test_a_model_that_is_absent_or_broken_says_what_to_set(pair, tmp_path, monkeypatch):
    monkeypatch.setenv(model.SETTING, str(tmp_path))
    with pytest.raises(InputError, match=r"not a folder with tokenizer\.json") as caught:
        compare(*pair, **MEANT)
    assert caught.value.code == "text_model_unavailable"
    for name in ("tokenizer.json", "model.onnx"):
        (tmp_path / name).write_text("{}")
    with pytest.raises(InputError, match=r"does not run .* Set EOT_TEXT_MODEL"):
        compare(*pair, **MEANT)
    monkeypatch.setenv(model.SETTING, "not a name")
    with pytest.raises(InputError, match="could not be fetched"):
        compare(*pair, **MEANT)


def test_the_command_takes_text(pair, sentences, tmp_path):
    files = [tmp_path / "old.csv", tmp_path / "new.csv"]
    for frame, file in zip(pair, files, strict=True):
        frame.to_csv(file, index=False)
    run = eot("compare", *files, "--text", "message", "--seed", 1)
    assert "makes up" in run.out and "visa" in run.out


def vectors(seed, new=0, width=48):
    centres = np.random.default_rng(0).normal(size=(9, width))
    rng = np.random.default_rng(seed)
    groups = np.where(np.arange(ROWS) < new, 8, rng.integers(8, size=ROWS))
    return centres[groups] + rng.normal(size=(ROWS, width))


@pytest.mark.parametrize("as_lists", [False, True])
def test_vectors_get_a_finding_about_rows_and_none_about_an_axis(as_lists):
    arrays = vectors(1), vectors(2, NEW)
    samples = [pd.DataFrame({"emb": list(array)}) for array in arrays] if as_lists else arrays
    result = compare(*samples, seed=1)
    (finding,) = result.findings
    span = "'emb[0]' to 'emb[47]'" if as_lists else "'x1' to 'x48'"
    assert finding.text.startswith(f"a new group with like vectors ({span}) makes up about 12%")
    assert problem(finding, *map(pd.DataFrame, arrays)) is None
    assert new_among(result.rows[1].numbers) == 1
    assert "in the group" in report(result)


def test_one_shifted_axis_is_still_named_and_independent_columns_have_no_groups():
    second = vectors(2)
    second[:, 4] += 6
    assert compare(vectors(1), second, seed=1).findings[0].columns == ["x5"]
    noise = np.random.default_rng(0).normal(size=(2, ROWS, 48))
    assert "groups" not in compare(*noise, seed=1).parts


@pytest.mark.parametrize("feed", [False, True])
def test_a_monitor_of_text_alone_tells_a_new_topic(options, feed):
    learnt = eotcore.learn(days(26, 50), window_by="day", ignore=["amount"], feed=feed, **options)
    profile = eotcore.unpack(eotcore.pack(learnt), eotcore.Profile)
    assert profile.columns == ["message"]
    assert not profile.check(messages(1300, 50)).reject
    check = profile.check(messages(1300, 50, NEW))
    (finding,) = check.findings
    assert "visa" in finding.text and finding.text.endswith("in the reference")
    assert finding.figures["second"] == pytest.approx(NEW / 50, abs=0.07)
    assert new_among(finding.rows) == 1 and len(check.pictures[0].examples) == 3


def test_a_profile_takes_a_copy_of_its_model_and_refuses_another(sentences, tmp_path, monkeypatch):
    profile = eotcore.learn(days(), window_by="day", **MEANT)
    window = messages(1300, 60)
    expected = profile.check(window)
    tokenizer, network = model._files(model.DEFAULT_MODEL)
    for name in ("copy", "other"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "model.onnx").symlink_to(network)
        shutil.copy(tokenizer, tmp_path / name)
    changed = tokenizer.read_text("utf-8").replace('"lowercase": true', '"lowercase": false')
    (tmp_path / "other" / "tokenizer.json").write_text(changed, "utf-8")
    monkeypatch.setenv(model.SETTING, str(tmp_path / "copy"))
    assert profile.check(window).p_value == expected.p_value
    monkeypatch.setenv(model.SETTING, str(tmp_path / "other"))
    with pytest.raises(InputError, match=model.DEFAULT_MODEL) as caught:
        profile.check(window)
    assert caught.value.code == "text_model_mismatch"
