"""
How many clusters
=================

Choose the number of clusters by held-out likelihood: skewed ones need one component each.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV, KFold

from sklearn_logconcave import DensityDisplay, LogConcaveMixture

X = np.random.default_rng(0).gamma(1.5, size=(900, 1)) + 8 * (np.arange(900)[:, None] % 3)
counts, folds = list(range(1, 8)), KFold(3, shuffle=True, random_state=0)


def fewest_good_enough(results):
    """Extra components barely change the score, so take the fewest that come close to the best."""
    scores = results["mean_test_score"]
    return int(np.argmax(scores >= scores.max() - 0.02))


figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for kind in (GaussianMixture, LogConcaveMixture):
    search = GridSearchCV(
        kind(random_state=0), {"n_components": counts}, cv=folds, refit=fewest_good_enough
    ).fit(X)
    print(f"{kind.__name__}: {search.best_params_}")
    left.plot(counts, search.cv_results_["mean_test_score"], "o-", label=kind.__name__)
left.set(xlabel="n_components", ylabel="held-out log-likelihood")
left.legend()
DensityDisplay.from_estimator(search.best_estimator_, X, ax=right)
right.set_ylim(0, 0.3)
figure.savefig("choosing_components.png")
