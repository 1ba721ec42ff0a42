"""How often a new topic is caught, beside two peers. Prints the tables of docs/text.md.

    python benchmarks/text.py [clinc] [fortunes] [vectors] [monitor] [--tests 100]

It needs the extra `text` and the group `peers`. The second corpus is Debian's package `fortunes`,
in /usr/share/games/fortunes or in the folder that EOT_FORTUNES names.
"""

import argparse
import os
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold, cross_val_predict

import eotcore
from eotcore.text.model import sentence_model
from real_tables import DATA
from study import head, row

ROWS = 500
ALPHA = 0.05
REFERENCE_WINDOWS = 30
FORTUNES = Path(os.environ.get("EOT_FORTUNES", "/usr/share/games/fortunes"))
GENERAL = ("people", "politics", "wisdom", "work", "art", "education", "science", "humorists")
SPECIAL = ("law", "sports", "food", "medicine", "pets", "startrek", "perl", "tao", "drugs", "linux")
# Each cell has a title, the column whose one value is new, and that value's share of the rows.
CELLS = {
    "clinc": [
        ("A domain, in 10%", "domain", 0.1),
        ("An intent, in 4%", "intent", 0.04),
        ("Nothing", "intent", 0),
    ],
    "fortunes": [
        ("A subject, in 10%", "subject", 0.1),
        ("A subject, in 4%", "subject", 0.04),
        ("Nothing", "subject", 0),
    ],
}


def clinc() -> pd.DataFrame:
    return pd.read_csv(DATA / "clinc150.csv")


def fortunes() -> pd.DataFrame:
    """Sayings from general files, which have no subject, and from files on one subject each."""
    rng = np.random.default_rng(0)
    rows = []
    for name in GENERAL + SPECIAL:
        sayings = (FORTUNES / name).read_text(errors="replace").split("\n%\n")
        texts = sorted({" ".join(saying.split()) for saying in sayings} - {"", "%"})
        chosen = rng.permutation(texts)[: 250 if name in GENERAL else 80]
        rows += [(str(text), name if name in SPECIAL else None) for text in chosen]
    return pd.DataFrame(rows, columns=["text", "subject"])


def topic_and_rest(corpus: pd.DataFrame, by: str, rng: np.random.Generator):
    """Return the shuffled texts of one random topic, and those among which it is new."""
    topic = corpus[by] == rng.choice(sorted(corpus[by].dropna().unique()))
    rest = corpus[by].isna() if corpus[by].isna().any() else ~topic
    return (rng.permutation(corpus.text[rows].to_numpy(object)) for rows in (topic, rest))


def draw(corpus: pd.DataFrame, by: str, share: float, rng: np.random.Generator):
    """Return two samples of texts, and which rows of the second are of the new topic."""
    new, rest = topic_and_rest(corpus, by, rng)
    count = round(share * ROWS)
    order = rng.permutation(ROWS)
    second = np.concatenate([new[:count], rest[ROWS : 2 * ROWS - count]])
    return rest[:ROWS].tolist(), second[order].tolist(), order < count


def mmd(x: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> float:
    """The permutation test with a Gaussian kernel at the median distance."""
    points = np.vstack([x, y])
    distances = 2 - 2 * points @ points.T
    kernel = np.exp(-distances / np.median(distances))
    signs = np.repeat(np.float32([-1, 1]), ROWS)
    splits = np.array([signs, *(rng.permutation(signs) for _ in range(499))])
    statistics = np.sum((splits @ kernel) * splits, axis=1)
    return float(np.mean(statistics >= statistics[0]))


def classifier(x: list[str], y: list[str], seed: int) -> float:
    """Logistic regression on TF-IDF, and a one-sided KS test of its scores out of five folds."""
    labels = np.repeat([0, 1], ROWS)
    words = TfidfVectorizer().fit_transform(x + y)
    folds = StratifiedKFold(5, shuffle=True, random_state=seed)
    model = LogisticRegression(solver="liblinear")
    scores = cross_val_predict(model, words, labels, cv=folds, method="decision_function")
    return float(stats.ks_2samp(scores[:ROWS], scores[ROWS:], alternative="greater").pvalue)


def compare_table(corpus: pd.DataFrame, cells: list[tuple[str, str, float]], tests: int) -> None:
    """Print rejection rates, with the new topic's share of the ten most typical rows."""
    print(head("New", "Words", "`text`", "MMD", "Classifier"))
    for number, (title, by, share) in enumerate(cells):
        rejected = defaultdict(list)
        typical = defaultdict(list)
        for seed in range(tests):
            rng = np.random.default_rng([number, seed])
            x, y, is_new = draw(corpus, by, share, rng)
            frames = [pd.DataFrame({"text": texts}) for texts in (x, y)]
            vectors = [sentence_model().embed(texts).vectors.astype("f4") for texts in (x, y)]
            results = {
                "words": eotcore.compare(*frames, seed=seed),
                "text": eotcore.compare(*frames, text=["text"], seed=seed),
            }
            for name, result in results.items():
                rejected[name].append(result.reject)
                if result.reject and share:
                    found = np.array(result.rows[1].numbers[:10], int) - 1
                    typical[name].append(is_new[found].sum() / 10)
            rejected["mmd"].append(mmd(*vectors, rng) <= ALPHA)
            rejected["classifier"].append(classifier(x, y, seed) <= ALPHA)
        rates = [
            f"{np.mean(own):.2f}" + (f" ({np.mean(typical[name]):.0%})" if typical[name] else "")
            for name, own in rejected.items()
        ]
        print(row(title, *rates), flush=True)


def vectors_table(corpus: pd.DataFrame, tests: int) -> None:
    """Print how often the model's vectors, given as two arrays, are told as a group of rows."""
    print(head("New", "Rejected", "First finding is a group"))
    for number, (title, by, share) in enumerate(CELLS["clinc"]):
        kinds = []
        for seed in range(tests):
            x, y, _ = draw(corpus, by, share, np.random.default_rng([number, seed]))
            vectors = [sentence_model().embed(texts).vectors.astype("f4") for texts in (x, y)]
            kinds += [finding.kind for finding in eotcore.compare(*vectors, seed=seed).findings[:1]]
        print(row(title, f"{len(kinds)} of {tests}", kinds.count("topic")), flush=True)


def monitor_table(corpus: pd.DataFrame, tests: int) -> None:
    """Print the share of windows that are flagged, by profiles that each check ten of a kind."""
    kinds = {
        "Words": {},
        "`text`": {"text": ["text"]},
        "`text` and `feed`": {"text": ["text"], "feed": True},
    }
    flagged = defaultdict(list)
    for seed in range(max(1, tests // 10)):
        rng = np.random.default_rng(seed)
        new, rest = topic_and_rest(corpus, "intent", rng)
        days = [rng.choice(rest, ROWS) for _ in range(REFERENCE_WINDOWS)]
        reference = {"day": np.repeat(range(len(days)), ROWS), "text": np.concatenate(days)}
        for name, options in kinds.items():
            profile = eotcore.learn(pd.DataFrame(reference), window_by="day", **options)
            for count in [round(0.04 * ROWS), 0] * 10:
                texts = np.append(rng.choice(new, count, False), rng.choice(rest, ROWS - count))
                flagged[count > 0, name].append(profile.check(pd.DataFrame({"text": texts})).reject)
    print(head("New", *kinds))
    for title, changed in (("An intent, in 4%", True), ("Nothing", False)):
        print(row(title, *(f"{np.mean(flagged[changed, name]):.2f}" for name in kinds)))


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("studies", nargs="*", default=[*CELLS, "vectors", "monitor"])
    parser.add_argument("--tests", type=int, default=100)
    arguments = parser.parse_args()
    for study in arguments.studies:
        print(f"\n{study}\n")
        if study == "monitor":
            monitor_table(clinc(), arguments.tests)
        elif study == "vectors":
            vectors_table(clinc(), arguments.tests)
        else:
            corpus = {"clinc": clinc, "fortunes": fortunes}[study]()
            compare_table(corpus, CELLS[study], arguments.tests)


if __name__ == "__main__":
    main()
