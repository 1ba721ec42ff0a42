"""Figures from Ma, Liu and Zhuang, "Two-Sample Homogeneity Test via Entropic Optimal Transport".

Each is a rejection rate at alpha = 0.05 over so many tests.
"""

TESTS = 1000
SENSITIVITY_TESTS = 500  # in the tables for ε and N

# (law, columns): false alarms at 100, 500, 1,000 and 2,000 rows a sample
SIZE = {
    ("Gaussian", 2): (0.057, 0.05, 0.055, 0.048),
    ("Gaussian", 5): (0.052, 0.063, 0.05, 0.06),
    ("Gaussian", 10): (0.051, 0.045, 0.063, 0.053),
    ("Student-t", 2): (0.049, 0.038, 0.044, 0.045),
    ("Student-t", 5): (0.035, 0.042, 0.047, 0.046),
    ("Student-t", 10): (0.057, 0.047, 0.052, 0.048),
    ("Gaussian mixture", 2): (0.05, 0.053, 0.052, 0.049),
    ("Gaussian mixture", 5): (0.056, 0.054, 0.056, 0.058),
    ("Gaussian mixture", 10): (0.067, 0.06, 0.057, 0.05),
}

# (family, columns): {parameter: power of the map test at 200 rows a sample}
POWER = {
    ("scale", 2): {1.1: 0.137, 1.2: 0.614, 1.4: 0.999, 1.6: 1.0},
    ("scale", 5): {1.1: 0.110, 1.2: 0.414, 1.4: 0.997, 1.6: 1.0},
    ("correlation", 2): {0.2: 0.168, 0.4: 0.730, 0.6: 0.998, 0.8: 1.0},
    ("correlation", 5): {0.2: 0.561, 0.4: 1.0, 0.6: 1.0, 0.8: 1.0},
    ("mixture", 2): {0.5: 0.120, 1.0: 0.974, 1.5: 1.0, 2.0: 1.0},
    ("mixture", 5): {0.5: 0.060, 1.0: 0.588, 1.5: 1.0, 2.0: 1.0},
    ("deformation", 2): {0.25: 0.215, 0.4: 0.639, 0.6: 0.967, 0.7: 0.996},
    ("deformation", 5): {0.25: 0.098, 0.4: 0.165, 0.6: 0.444, 0.7: 0.618},
}

# The representative table. (family, columns, parameter): power of each of the other tests
OTHER_TESTS = {
    "energy": "Energy",
    "mmd": "MMD",
    "sinkhorn": "Sinkhorn",
    "knn": "k-NN",
    "wasserstein": "Wasserstein",
    "ot_rank": "OT-rank",
}
OTHERS = {
    ("scale", 2, 1.2): (0.365, 0.567, 0.576, 0.222, 0.584, 0.124),
    ("scale", 5, 1.2): (0.632, 0.797, 0.645, 0.351, 0.579, 0.096),
    ("correlation", 2, 0.4): (0.16, 0.297, 0.721, 0.322, 0.722, 0.26),
    ("correlation", 5, 0.2): (0.134, 0.186, 0.722, 0.347, 0.7, 0.072),
    ("mixture", 2, 1.0): (0.785, 0.938, 0.968, 0.616, 0.966, 0.352),
    ("mixture", 5, 1.0): (0.301, 0.44, 0.739, 0.444, 0.708, 0.065),
    ("deformation", 2, 0.4): (0.156, 0.292, 0.636, 0.297, 0.638, 0.233),
    ("deformation", 5, 0.7): (0.18, 0.232, 0.878, 0.689, 0.855, 0.13),
}

# (columns, rule, its ε or factor): false alarms at 200, 500 and 1,000 rows a sample
EPSILON_SIZE = {
    (2, "fixed", 0.2): (0.044, 0.068, 0.048),
    (2, "fixed", 0.5): (0.03, 0.052, 0.066),
    (2, "fixed", 1.0): (0.048, 0.058, 0.068),
    (2, "adaptive", 0.01): (0.022, 0.038, 0.034),
    (2, "adaptive", 0.1): (0.044, 0.032, 0.038),
    (2, "adaptive", 0.2): (0.048, 0.05, 0.052),
    (2, "adaptive", 0.5): (0.056, 0.052, 0.056),
    (2, "adaptive", 1.0): (0.076, 0.074, 0.05),
    (2, "adaptive", 10000): (0.044, 0.06, 0.062),
    (5, "fixed", 0.2): (0.37, 0.646, 0.714),
    (5, "fixed", 0.5): (0.114, 0.104, 0.08),
    (5, "fixed", 1.0): (0.074, 0.058, 0.06),
    (5, "adaptive", 0.01): (0.19, 0.798, 0.994),
    (5, "adaptive", 0.1): (0.082, 0.046, 0.042),
    (5, "adaptive", 0.2): (0.048, 0.056, 0.058),
    (5, "adaptive", 0.5): (0.05, 0.048, 0.056),
    (5, "adaptive", 1.0): (0.054, 0.058, 0.058),
    (5, "adaptive", 10000): (0.06, 0.068, 0.05),
}

# The same for power against a shift of 0.4
EPSILON_POWER = {
    (2, "fixed", 0.2): (0.95, 1.0, 1.0),
    (2, "fixed", 0.5): (0.938, 1.0, 1.0),
    (2, "fixed", 1.0): (0.946, 1.0, 1.0),
    (2, "adaptive", 0.01): (0.894, 1.0, 1.0),
    (2, "adaptive", 0.1): (0.952, 1.0, 1.0),
    (2, "adaptive", 0.2): (0.954, 1.0, 1.0),
    (2, "adaptive", 0.5): (0.948, 1.0, 1.0),
    (2, "adaptive", 1.0): (0.952, 1.0, 1.0),
    (2, "adaptive", 10000): (0.966, 1.0, 1.0),
    (5, "fixed", 0.2): (0.934, 1.0, 1.0),
    (5, "fixed", 0.5): (0.894, 1.0, 1.0),
    (5, "fixed", 1.0): (0.852, 0.996, 1.0),
    (5, "adaptive", 0.01): (0.83, 1.0, 1.0),
    (5, "adaptive", 0.1): (0.856, 0.998, 1.0),
    (5, "adaptive", 0.2): (0.87, 1.0, 1.0),
    (5, "adaptive", 0.5): (0.892, 0.998, 1.0),
    (5, "adaptive", 1.0): (0.894, 1.0, 1.0),
    (5, "adaptive", 10000): (0.908, 1.0, 1.0),
}

# (columns, N): at 400 rows a sample, false alarms and power against a shift and a correlation
REFERENCE = {
    (2, 50): (0.044, 1.0, 0.98),
    (2, 100): (0.06, 0.998, 0.984),
    (2, 200): (0.062, 1.0, 0.988),
    (2, 400): (0.058, 1.0, 0.992),
    (2, 600): (0.05, 0.996, 0.986),
    (2, 800): (0.05, 0.998, 0.978),
    (5, 50): (0.032, 0.994, 1.0),
    (5, 100): (0.054, 0.994, 1.0),
    (5, 200): (0.042, 0.998, 1.0),
    (5, 400): (0.048, 0.996, 1.0),
    (5, 600): (0.056, 0.998, 1.0),
    (5, 800): (0.068, 0.998, 1.0),
}

# From Biggs, Schrab and Gretton, "MMD-FUSE" (2023): that test's power at 1,000 rows a sample.
# (first law, second law, columns): power
MMD_FUSE = {
    ("corners 1", "corners 1.3", 2): 0.38,
    ("bumps 0", "bumps 0.2", 1): 0.43,
    ("bumps 0", "bumps 0.4", 2): 0.43,
}
