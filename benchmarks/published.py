"""Figures from Ma, Liu and Zhuang, "Two-Sample Homogeneity Test via Entropic Optimal Transport".

Each is a rejection rate at alpha = 0.05 over 1,000 tests.
"""

# (law, columns): false alarms at 100 and at 500 rows a sample
SIZE = {
    ("Gaussian", 2): (0.057, 0.050),
    ("Gaussian", 5): (0.052, 0.063),
    ("Gaussian", 10): (0.051, 0.045),
    ("Student-t", 2): (0.049, 0.038),
    ("Student-t", 5): (0.035, 0.042),
    ("Student-t", 10): (0.057, 0.047),
    ("Gaussian mixture", 2): (0.050, 0.053),
    ("Gaussian mixture", 5): (0.056, 0.054),
    ("Gaussian mixture", 10): (0.067, 0.060),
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

# The representative table. (family, columns): (parameter, the best of its seven tests, its power)
BEST = {
    ("scale", 2): (1.2, "map test", 0.614),
    ("scale", 5): (1.2, "MMD", 0.797),
    ("correlation", 2): (0.4, "map test", 0.730),
    ("correlation", 5): (0.2, "Sinkhorn", 0.722),
    ("mixture", 2): (1.0, "map test", 0.974),
    ("mixture", 5): (1.0, "Sinkhorn", 0.739),
    ("deformation", 2): (0.4, "map test", 0.639),
    ("deformation", 5): (0.7, "Sinkhorn", 0.878),
}

# From Biggs, Schrab and Gretton, "MMD-FUSE" (2023): that test's power at 1,000 rows a sample.
# (first law, second law, columns): power
MMD_FUSE = {
    ("corners 1", "corners 1.3", 2): 0.38,
    ("bumps 0", "bumps 0.2", 1): 0.43,
    ("bumps 0", "bumps 0.4", 2): 0.43,
}
