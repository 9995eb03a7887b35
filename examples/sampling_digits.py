"""
Sampling digits
===============

Draw new handwritten digits from a density on fifteen principal components.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA

from sklearn_logconcave import AutoLogConcaveDensity

images = load_digits().data
pca = PCA(15, random_state=0).fit(images)
density = AutoLogConcaveDensity().fit(pca.transform(images))
print(density.summary())
drawn = pca.inverse_transform(density.sample(40, random_state=0))

figure, axes = plt.subplots(1, 2, figsize=(10, 2.6), layout="constrained")
for ax, title, rows in zip(axes, ("Written", "Drawn from the density"), (images[:40], drawn)):
    sheet = rows.reshape(4, 10, 8, 8).transpose(0, 2, 1, 3).reshape(32, 80)
    ax.imshow(sheet, cmap="binary", vmin=0, vmax=16)
    ax.set(title=title, xticks=[], yticks=[])
figure.savefig("sampling_digits.png")
