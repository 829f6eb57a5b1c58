"""Logistic weights for each encoder. `models/recipes/intent_calibration.py` writes this file."""

CALIBRATIONS = {
    "sentence-transformers/all-MiniLM-L6-v2": {
        "bias": -1.78,
        "ridge": 8.613,
        "rival_ridge": -5.902,
        "centroid": 6.682,
        "rival_centroid": -4.914,
        "spelling_centroid": 0.224,
        "nearest_spelling": 2.964,
        "tightness": -1.507,
        "log_examples": -0.357,
        "nearest_background": -1.759,
        "generality": 8.325,
        "log_words": 0.192,
        "log_intents": -0.218,
    },
    "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2": {
        "bias": -2.043,
        "ridge": 9.887,
        "rival_ridge": -7.148,
        "centroid": 3.427,
        "rival_centroid": -2.159,
        "spelling_centroid": 1.274,
        "nearest_spelling": 2.474,
        "tightness": -1.039,
        "log_examples": -0.315,
        "nearest_background": -1.022,
        "generality": 6.029,
        "log_words": 0.186,
        "log_intents": -0.24,
    },
}
