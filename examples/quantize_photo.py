"""Reduces a photograph to a few colors. Needs pillow."""

import argparse

import numpy as np
from PIL import Image
from sklearn.datasets import load_sample_image

from clusternor import KMeans


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", help="the image to write")
    parser.add_argument("--photo", help="default: one of scikit-learn's samples")
    parser.add_argument("--colors", type=int, default=16)
    args = parser.parse_args()

    photo = np.asarray(Image.open(args.photo).convert("RGB")) if args.photo else load_sample_image("china.jpg")
    model = KMeans(args.colors, random_state=0).fit(photo.reshape(-1, 3).astype(np.float32))
    palette = model.cluster_centers_.round().astype(np.uint8)
    Image.fromarray(palette[model.labels_].reshape(photo.shape)).save(args.output)


if __name__ == "__main__":
    main()
