"""
Find the topics of text files
=============================

You have many documents, and want to know what they are about.
:class:`~skfilter.FilterNMF` with the Kullback-Leibler loss, which suits counts,
factorizes their word counts into topics. The top row of the picture shows each topic's
main words, and its stability: how well it recurs from other starts. Below,
:func:`~skfilter.plot.plot_ranks` helps to choose the number of topics. Look for where
the held-out score levels off while every topic is still stable.

The default documents are synthetic, with four themes. To use your own, pass a folder of
text files, or one file with a document on each line::

    python examples/topics.py my_notes/ --topics 10
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from sklearn.feature_extraction.text import CountVectorizer

from skfilter import FilterNMF
from skfilter.datasets import read_documents
from skfilter.plot import plot_ranks

THEMES = [
    "star planet orbit telescope comet galaxy moon eclipse light night",
    "flour oven butter dough sugar recipe knead crust salt light",
    "goal match team referee season coach league score pitch night",
    "chord melody rhythm violin choir concert tempo score pitch season",
]


def made_up():
    """Return synthetic documents that each mix the words of a few themes."""
    rng, words = np.random.default_rng(0), [theme.split() for theme in THEMES]
    mixes = rng.dirichlet(np.full(len(words), 0.2), 300)
    themes = (rng.choice(len(words), 30, p=mix) for mix in mixes)
    return [" ".join(rng.choice(words[theme]) for theme in row) for row in themes]


def draw_topics(figure, model, words):
    rank = model.n_components_
    axes = figure.subplots(-(-rank // 5), min(rank, 5), squeeze=False).ravel()
    for ax in axes[rank:]:
        ax.set_axis_off()
    for ax, topic in zip(
        axes, np.argsort(-model.explained_variance_ratio_), strict=False
    ):
        shares = model.components_[topic] / model.components_[topic].sum()
        top = np.argsort(-shares)[:8]
        print(f"Stability {model.stability_[topic]:.2f}:", *words[top])
        ax.barh(range(len(top)), shares[top])
        ax.set_yticks(range(len(top)), words[top], parse_math=False)
        ax.set_title(f"stability {model.stability_[topic]:.2f}", fontsize="medium")
        ax.invert_yaxis()


def main():
    parser = argparse.ArgumentParser(
        description="Find the topics of text files, and check how many there are."
    )
    parser.add_argument(
        "path", nargs="?", help="a folder, or a file of one text a line"
    )
    parser.add_argument("--topics", type=int, default=4)
    parser.add_argument("--encoding", help="by default it is guessed")
    parser.add_argument("--output", type=Path, default=Path("topics.png"))
    options = parser.parse_args()
    if options.topics < 1 or not options.output.parent.is_dir():
        parser.error(
            "--topics must be at least 1, and --output in a folder that exists."
        )
    try:
        if options.path is None:
            print("No path was given, so the documents are synthetic.")
            texts = made_up()
        else:
            texts = read_documents(options.path, encoding=options.encoding)[0]
        if len(texts) < max(6, 2 * options.topics):
            raise ValueError(f"{len(texts)} documents are too few for the topics.")
        # Words in most documents say little, in whatever language.
        counter = CountVectorizer(stop_words="english", min_df=2, max_df=0.7)
        counts = counter.fit_transform(texts)
    except (OSError, ValueError) as error:
        parser.error(str(error))

    model = FilterNMF(
        options.topics, beta_loss="kullback-leibler", n_init=4, random_state=0
    )
    rows = -(-options.topics // 5)
    figure = plt.figure(figsize=(12, 3 + 2.4 * rows), layout="constrained")
    above, below = figure.subfigures(2, 1, height_ratios=[rows, 1.2])
    draw_topics(above, model.fit(counts), counter.get_feature_names_out())
    ranks = np.unique(
        np.linspace(options.topics / 2, 2 * options.topics, 7).round().clip(1)
    )
    plot_ranks(model, counts, ranks.astype(int), axes=below.subplots(1, 2))
    figure.savefig(options.output)
    print(f"Wrote {options.output}")


if __name__ == "__main__":
    main()
