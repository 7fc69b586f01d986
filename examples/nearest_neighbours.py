"""Classify digits by their Earth Mover's Distance, through scikit-learn's precomputed graphs."""

import numpy as np
from scipy.sparse import csr_matrix
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split
from sklearn.neighbors import KNeighborsClassifier

import iio_ot

K = 3
digits = load_digits()
train, test, known, wanted = train_test_split(digits.images, digits.target, random_state=0)


def graph(images):
    """A sparse row for each image, with its distances to the nearest training images."""
    distances, indices = iio_ot.nearest(images, train, K, n_jobs=-1)
    starts = np.arange(len(images) + 1) * K
    return csr_matrix((distances.ravel(), indices.ravel(), starts), (len(images), len(train)))


classifier = KNeighborsClassifier(K, metric="precomputed").fit(graph(train), known)
print(f"accuracy on {len(test)} digits: {classifier.score(graph(test), wanted):.1%}")
