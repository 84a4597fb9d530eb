"""Clusters a folder of text files, and names each cluster by its top words.

Usage: python name_clusters.py FOLDER K
"""

import argparse
from pathlib import Path

import numpy as np
from sklearn.feature_extraction.text import TfidfVectorizer

from clusternor import SphericalKMeans


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("k", type=int)
    args = parser.parse_args()
    paths = sorted(path for path in args.folder.rglob("*") if path.is_file())
    if not 0 < args.k <= len(paths):
        parser.error(f"k must be from 1 to the number of files, which is {len(paths)}")

    # A word in one file joins it to no other, and a word in most of them tells none apart.
    words = TfidfVectorizer(stop_words="english", min_df=2, max_df=0.5, sublinear_tf=True)
    rows = words.fit_transform(path.read_text(encoding="utf-8", errors="replace") for path in paths)
    model = SphericalKMeans(args.k, random_state=0).fit(rows)

    vocabulary, distances = words.get_feature_names_out(), model.nearest(rows, 1)[0][:, 0]
    for cluster, center in enumerate(model.cluster_centers_):
        members = np.flatnonzero(model.labels_ == cluster)
        typical = members[np.argsort(distances[members])[:3]]
        print(f"{len(members)} files: {', '.join(vocabulary[np.argsort(-center)[:8]])}")
        print("    such as", ", ".join(str(paths[row].relative_to(args.folder)) for row in typical))


if __name__ == "__main__":
    main()
