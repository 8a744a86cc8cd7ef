"""`holistic`: whole words told apart by a committee of classifiers (Zaghdoudi, chapter VI)."""
