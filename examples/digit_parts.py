"""Learn the strokes of handwritten digits, as a step of a classifier's pipeline."""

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
