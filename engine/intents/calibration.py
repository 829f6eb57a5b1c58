"""Logistic weights for each encoder. `models/recipes/intent_calibration.py` writes this file."""

CALIBRATIONS = {
    "sentence-transformers/all-MiniLM-L6-v2": {
        "bias": -1.713,
        "ridge": 8.59,
        "rival_ridge": -6.122,
        "centroid": 6.665,
        "rival_centroid": -4.751,
        "spelling_centroid": 0.119,
        "nearest_spelling": 3.168,
        "tightness": -1.548,
        "log_examples": -0.363,
        "nearest_background": -1.94,
        "generality": 8.45,
        "log_words": 0.181,
        "log_intents": -0.219,
    },
    "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2": {
        "bias": -1.899,
        "ridge": 9.646,
        "rival_ridge": -7.379,
        "centroid": 3.471,
        "rival_centroid": -2.023,
        "spelling_centroid": 1.349,
        "nearest_spelling": 2.61,
        "tightness": -1.05,
        "log_examples": -0.314,
        "nearest_background": -1.402,
        "generality": 5.99,
        "log_words": 0.177,
        "log_intents": -0.245,
    },
}
