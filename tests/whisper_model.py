"""Turn OpenAI's Whisper from the Hugging Face Hub into a folder that faster-whisper loads.

CTranslate2's converter would load the weights through transformers, which needs a newer torch than
the recipe has. It only walks over attributes, so the tensors are handed to it by their names.
"""

import json
import shutil
from pathlib import Path
from types import SimpleNamespace

FILES = ["config.json", "generation_config.json", "model.safetensors", "tokenizer.json"]


def _tree(tensors):
    """From dotted names to attributes. Numbered ones, the layers, become a list."""
    if "" in tensors:
        return tensors[""].float()
    children = {}
    for name, tensor in tensors.items():
        first, _, rest = name.partition(".")
        children.setdefault(first, {})[rest] = tensor
    if "0" in children:
        return [_tree(children[str(number)]) for number in range(len(children))]
    return SimpleNamespace(**{name: _tree(child) for name, child in children.items()})


def convert_whisper(name, out):
    from ctranslate2.converters.transformers import WhisperLoader
    from huggingface_hub import snapshot_download
    from safetensors.torch import load_file
    from tokenizers import Tokenizer

    class Loader(WhisperLoader):
        def set_linear(self, spec, module):
            spec.weight = module.weight
            if hasattr(module, "bias"):
                spec.bias = module.bias

    source = Path(snapshot_download(name, allow_patterns=FILES))
    model = _tree(load_file(source / "model.safetensors"))
    model.proj_out = model.model.decoder.embed_tokens
    for config in "config", "generation_config":
        settings = json.loads((source / f"{config}.json").read_text())
        setattr(model, config, SimpleNamespace(**settings))
    spec = Loader()(model, Tokenizer.from_file(str(source / "tokenizer.json")))
    spec.validate()
    spec.optimize(quantization="int8")
    spec.save(str(out))
    shutil.copyfile(source / "tokenizer.json", out / "tokenizer.json")
