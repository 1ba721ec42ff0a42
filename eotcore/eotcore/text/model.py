"""The sentence model. No other module of eotcore reads a model's files or needs the extra.

The model is always the one that this process's environment names. Nothing in a request or in a
stored value can choose the files that are loaded.
"""

import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np

from eotcore.arrays import Bools, Floats
from eotcore.errors import InputError
from eotcore.forks import NO_FORK, fork_safe_lock

SETTING = "EOT_TEXT_MODEL"
DEFAULT_MODEL = "Xenova/all-MiniLM-L6-v2"
MOST_TOKENS = 128  # The model reads only so much of a text.
_TOKENIZER = "tokenizer.json"
_NETWORKS = ("onnx/model.onnx", "model.onnx")  # Where a model may keep its network.
_BATCH_TOKENS = 2048
_REMEMBERED = 20_000  # The texts whose vectors are kept for the next call.
_LOADING = fork_safe_lock()  # So that threads which start together load the model once.


@dataclass(frozen=True)
class ModelId:
    """Which model made some vectors. Copies of its files under other names are the same model."""

    name: str
    digest: str

    def __str__(self) -> str:
        return f"{self.name!r} (files {self.digest[:12]})"


@dataclass(frozen=True, eq=False)
class Embedding:
    """What a model made of some texts."""

    model: ModelId
    texts: tuple[str, ...]
    vectors: Floats  # (texts, d), each of length 1, in float16
    cut: Bools  # The texts that have more than MOST_TOKENS.

    @classmethod
    def joined(cls, parts: Sequence["Embedding"]) -> "Embedding":
        """Put embeddings together. Raises :class:`InputError` if their models differ."""
        for part in parts:
            if part.model.digest != parts[0].model.digest:
                raise _unavailable(
                    f"Some texts were read by the model {parts[0].model} and others by "
                    f"{part.model}. Give every worker the same {SETTING}."
                )
        vectors = np.concatenate([part.vectors for part in parts])
        texts = tuple(text for part in parts for text in part.texts)
        return cls(parts[0].model, texts, vectors, np.concatenate([part.cut for part in parts]))

    def of(self, texts: Sequence[str]) -> "Embedding":
        """Return the embedding of some of these texts."""
        places = {text: place for place, text in enumerate(self.texts)}
        chosen = [places[text] for text in texts]
        return Embedding(self.model, tuple(texts), self.vectors[chosen], self.cut[chosen])


class SentenceModel:
    """A tokenizer and a network. A text's vector is the mean of its tokens' vectors."""

    def __init__(self, name: str) -> None:
        try:
            with NO_FORK:
                import onnxruntime
                from tokenizers import Tokenizer, Truncation
        except ImportError as error:
            raise _missing_extra(error) from None
        tokenizer_file, network_file = _files(name)
        settings = onnxruntime.SessionOptions()
        settings.intra_op_num_threads = 1  # Callers spread their texts over threads or workers.
        settings.log_severity_level = 4
        try:
            tokenizer = Tokenizer.from_file(str(tokenizer_file))
            tokenizer.padding = None
            tokenizer.truncation = Truncation(max_length=MOST_TOKENS)
            self._tokenizer = tokenizer.compile()
            self._network = onnxruntime.InferenceSession(
                str(network_file), settings, providers=["CPUExecutionProvider"]
            )
            self._run([self._tokenizer.encode("a trial").ids])
        except Exception as error:  # ONNX Runtime's errors have no narrower common class.
            raise _unavailable(
                f"The model {name!r} does not run as a sentence model: {str(error)[:200]}. "
                f"Set {SETTING} to one that does, such as {DEFAULT_MODEL!r}."
            ) from None
        self.id = ModelId(name, _digest(tokenizer_file, network_file))
        self._known: dict[str, tuple[Floats, bool]] = {}

    def embed(self, texts: Sequence[str]) -> Embedding:
        """Return the vectors of one or more texts. None depends on the other texts."""
        known = self._known
        found = {text: known[text] for text in texts if text in known}
        by_length = defaultdict(list)  # Texts of one length need no padding.
        for text in dict.fromkeys(text for text in texts if text not in found):
            tokens = self._tokenizer.encode(text.encode(errors="replace").decode()).ids
            by_length[len(tokens)].append((text, tokens))
        for length, entries in by_length.items():
            step = _BATCH_TOKENS // max(1, length)
            for start in range(0, len(entries), step):
                some, batch = zip(*entries[start : start + step], strict=True)
                for text, vector in zip(some, self._run(batch), strict=True):
                    found[text] = vector, length == MOST_TOKENS
        self._known = found | known if len(known) < _REMEMBERED else found
        vectors, cut = zip(*(found[text] for text in texts), strict=True)
        return Embedding(self.id, tuple(texts), np.array(vectors), np.array(cut))

    def _run(self, tokens: Sequence[Any]) -> Floats:
        ids = np.array(tokens, np.int64)
        given = {
            "input_ids": ids,
            "attention_mask": np.ones_like(ids),
            "token_type_ids": np.zeros_like(ids),
        }
        inputs = {wanted.name: given[wanted.name] for wanted in self._network.get_inputs()}
        names = [output.name for output in self._network.get_outputs()]
        name = "sentence_embedding" if "sentence_embedding" in names else names[0]
        vectors = self._network.run([name], inputs)[0]
        if vectors.ndim == 3:
            vectors = vectors.mean(axis=1)
        lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
        return np.asarray(vectors / np.maximum(lengths, 1e-12), np.float16)


def sentence_model() -> SentenceModel:
    """Return the model that the environment names. Raises :class:`InputError` if it cannot."""
    with _LOADING:
        return _loaded(os.environ.get(SETTING) or DEFAULT_MODEL)


_loaded = lru_cache(maxsize=1)(SentenceModel)


def _files(name: str) -> tuple[Path, Path]:
    """Return the tokenizer and the network of a folder, or of a name on Hugging Face."""
    folder = Path(name).expanduser()
    if folder.is_dir() or folder.is_absolute() or name.startswith("."):
        networks = [folder / file for file in _NETWORKS if (folder / file).is_file()]
        if not networks or not (folder / _TOKENIZER).is_file():
            raise _unavailable(
                f"{SETTING} is {name!r}, which is not a folder with {_TOKENIZER} and "
                f"{' or '.join(_NETWORKS)}. Put them there, or give a name on Hugging Face."
            )
        return folder / _TOKENIZER, networks[0]
    try:
        with NO_FORK:
            from huggingface_hub import hf_hub_download
    except ImportError as error:
        raise _missing_extra(error) from None
    # The cache comes first, so that a model which was fetched once neither waits nor changes.
    for cached in (True, False):
        try:
            tokenizer = hf_hub_download(name, _TOKENIZER, local_files_only=cached)
            network = hf_hub_download(name, _NETWORKS[0], local_files_only=cached)
        except Exception as error:  # Those of the hub, of its HTTP client and of the disk.
            cause = type(error).__name__
        else:
            return Path(tokenizer), Path(network)
    raise _unavailable(
        f"The model {name!r} could not be fetched from Hugging Face ({cause}). Check the name and "
        f"the network, or set {SETTING} to a folder with {_TOKENIZER} and {_NETWORKS[0]}."
    )


def _digest(*files: Path) -> str:
    digest = sha256()
    for file in files:
        with file.open("rb") as stream:
            while block := stream.read(1 << 20):
                digest.update(block)
    return digest.hexdigest()


def _missing_extra(error: ImportError) -> InputError:
    return _unavailable(
        f"`text` needs the extra eot-service[text] ({error}). Install it with "
        "`pip install '.[text]'` in the project's folder, or leave `text` out to test words alone."
    )


def _unavailable(message: str) -> InputError:
    return InputError(message, code="text_model_unavailable", option="text")
