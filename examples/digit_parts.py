"""
Learn the strokes of handwritten digits
=======================================

You want a few features that are easy to interpret, in place of many pixels.
:class:`~skfilter.FilterNMF` writes each image as a sum of 16 nonnegative parts, and a
classifier then works on the weights of those parts. The picture, drawn by
:func:`~skfilter.plot.plot_components`, shows that the parts are strokes of a pen.

To use your own images, read a folder with one sub-folder for each class by
:func:`~skfilter.datasets.read_image_folder`. Put its ``data`` and ``target`` in place
of the digits, and the images' height and width in place of ``(8, 8)``.
"""

from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from skfilter import FilterNMF
from skfilter.plot import plot_components

X, X_test, y, y_test = train_test_split(*load_digits(return_X_y=True), random_state=0)
pipeline = make_pipeline(FilterNMF(16, random_state=0), SVC()).fit(X, y)
print(f"Accuracy from 16 strokes: {pipeline.score(X_test, y_test):.1%}")
plot_components(pipeline[0], (8, 8)).figure.savefig("digit_parts.png")
print("Wrote digit_parts.png")
